// A union numbers the partitions of all its members from 0, in the order in which it meets them, and never renumbers.
// Its notes hold that numbering, as `partition:N`, and each member's own notes, as `N/NAME`, where N is the number of
// the member's first partition.
import type { SourcePosition } from '../plan/source.ts';
import type { Value } from '../values/value.ts';

/** `isLate`: the member appeared after the first run had begun. */
type Slot = [member: string, partition: number, isLate: boolean];

/** The offset of a partition that its member has not placed. */
export const noOffset = -1;

const slotNote = (number: number): string => `partition:${number}`;

export class Numbering {
  private readonly slots: Slot[] = [];
  /** By member, then by its own partition. */
  private readonly numbers = new Map<string, number[]>();

  constructor(notes: SourcePosition['notes']) {
    while (notes.has(slotNote(this.size))) this.add(notes.get(slotNote(this.size)) as Slot);
  }

  get size(): number {
    return this.slots.length;
  }

  get members(): string[] {
    return [...this.numbers.keys()];
  }

  of(member: string): readonly number[] {
    return this.numbers.get(member) ?? [];
  }

  isLate(member: string): boolean {
    return this.slots[this.of(member)[0]]?.[2] ?? false;
  }

  /** Makes sure that the member's first `partitions` have numbers. */
  extend(member: string, partitions: number, isLate: boolean): void {
    while (this.of(member).length < partitions) this.add([member, this.of(member).length, isLate]);
  }

  /** The notes that record the numbers from `first` on. */
  notesFrom(first: number): [string, Value][] {
    return this.slots.slice(first).map((slot, index) => [slotNote(first + index), slot]);
  }

  noteName(member: string, name: string): string {
    return `${this.of(member)[0]}/${name}`;
  }

  offsetsOf(member: string, offsets: SourcePosition['offsets']): Map<number, number> {
    const own = this.of(member).map((number, partition) => [partition, offsets.get(number) ?? noOffset] as const);
    return new Map(own.filter(([, offset]) => offset !== noOffset));
  }

  /** The member's part of the union's position. */
  positionOf(
    member: string,
    { offsets, notes }: SourcePosition,
  ): { offsets: Map<number, number>; notes: Map<string, Value> } {
    const prefix = this.noteName(member, '');
    const own = [...notes].filter(([name]) => name.startsWith(prefix));
    return {
      offsets: this.offsetsOf(member, offsets),
      notes: new Map(own.map(([name, note]) => [name.slice(prefix.length), note])),
    };
  }

  private add(slot: Slot): void {
    this.numbers.set(slot[0], [...this.of(slot[0]), this.size]);
    this.slots.push(slot);
  }
}

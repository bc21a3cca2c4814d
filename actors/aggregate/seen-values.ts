import { copied } from '../../src/values/flat-rows.ts';
import type { Value } from '../../src/values/value.ts';

/** Each counts the entry that it will take in the store, too. */
const numberBytes = 80;
const otherBytes = 200;
const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);
/** Chosen at each start, so that no input can be made to fill one run of slots. */
const seed = (Math.random() * 2 ** 32) | 0;

/** What `valuesOf` reads, which is all that another thread needs. */
export type Seen = Pick<SeenValues, 'entries' | 'last' | 'others'>;

/**
 * The values that one `count(distinct)` has seen in a batch, by group. Groups are numbered from 0. With many groups, a
 * `Set` for each misses the processor's cache several times for a value, so all their numbers share one table.
 */
export class SeenValues {
  /** For each number: its value, its group, and the group's entry before it. Entry 0 stands for none. */
  entries = new Float64Array(3 * 8);
  /** By group: its newest entry. */
  last = new Int32Array(8);
  readonly others = new Map<number, Set<Value>>();
  /** Entries by hash. At most half are taken. */
  private slots = new Int32Array(16);
  private count = 1;

  /** Returns roughly the bytes that this added. */
  add(group: number, value: Value): number {
    if (typeof value !== 'number') return this.addOther(group, value);
    const slot = this.slotOf(group, value);
    if (this.slots[slot] !== 0) return 0;
    if (group >= this.last.length) this.last = copied(this.last, new Int32Array(group * 2));
    const entry = this.count++;
    this.entries[entry * 3] = value + 0;
    this.entries[entry * 3 + 1] = group;
    this.entries[entry * 3 + 2] = this.last[group];
    this.slots[slot] = this.last[group] = entry;
    if (this.count * 3 === this.entries.length) this.grow();
    return numberBytes;
  }

  private addOther(group: number, value: Value): number {
    const seen = this.others.get(group) ?? new Set();
    const { size } = seen;
    if (size === 0) this.others.set(group, seen);
    return seen.add(value).size === size ? 0 : otherBytes + (typeof value === 'string' ? value.length : 0);
  }

  /** The slot that has this number, or else the free one where it belongs. */
  private slotOf(group: number, value: number): number {
    const { slots, entries } = this;
    double[0] = value + 0;
    let hash = Math.imul(seed ^ group, 0x9e3779b1);
    hash = Math.imul(hash ^ (hash >>> 15) ^ halves[0], 0x85ebca6b);
    hash = Math.imul(hash ^ (hash >>> 15) ^ halves[1], 0xc2b2ae35);
    hash = Math.imul(hash ^ (hash >>> 16), 0x9e3779b1);
    for (let slot = hash ^ (hash >>> 16); ; slot++) {
      slot &= slots.length - 1;
      const at = slots[slot] * 3;
      if (at === 0 || (entries[at] === value && entries[at + 1] === group)) return slot;
    }
  }

  private grow(): void {
    const entries = copied(this.entries, new Float64Array(this.entries.length * 2));
    this.entries = entries;
    this.slots = new Int32Array(this.slots.length * 2);
    for (let entry = 1; entry < this.count; entry++) {
      this.slots[this.slotOf(entries[entry * 3 + 1], entries[entry * 3])] = entry;
    }
  }
}

export function valuesOf({ entries, last, others }: Seen, group: number): Value[] {
  const values = others.has(group) ? [...(others.get(group) as Set<Value>)] : [];
  for (let entry = last[group] ?? 0; entry > 0; entry = entries[entry * 3 + 2]) values.push(entries[entry * 3]);
  return values;
}

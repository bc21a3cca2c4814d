import { copied } from '../../src/values/flat-rows.ts';
import type { Value } from '../../src/values/value.ts';

/** Each counts what it will take in the store, too. */
const numberBytes = 48;
const otherBytes = 200;
/** One line of the processor's cache. */
const runLength = 8;
/** No more than stay in the processor's cache. */
const maxRecent = 4096;
/** Past this many numbers, a group leaves out every repeat, so that sorting it takes no longer than it must. */
const largeGroup = 4096;
const shortList = 24;
const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

/** What `valuesOf` reads, which is all that another thread needs. */
export type Seen = Pick<SeenValues, 'runs' | 'groups' | 'others'>;

/**
 * The values that one `count(distinct)` has seen in a batch, by group. Groups are numbered from 0. Looking a number up
 * among millions costs more than sorting it later, so a small group leaves out only recent repeats.
 */
export class SeenValues {
  /** Each run is of one group: where that group's run before it ends, and then its numbers. */
  runs = new Float64Array(2 * runLength);
  /** For each group: where its numbers end in its newest run, and how many it has. */
  groups = new Int32Array(16);
  readonly others = new Map<number, Set<Value>>();
  /** By hash: a number, and its group plus one. */
  private recent = new Float64Array(2 * runLength);
  /** By group: the numbers that it has got since it became large. */
  private readonly large = new Map<number, Set<number>>();
  private used = 0;

  /** Returns roughly the bytes that this added. */
  add(group: number, value: Value): number {
    if (typeof value !== 'number') return this.addOther(group, value);
    if (!this.enterRecent(group, value)) return 0;
    if (group * 2 >= this.groups.length) this.groups = copied(this.groups, new Int32Array(group * 4));
    const isLarge = this.groups[group * 2 + 1] >= largeGroup;
    if (isLarge && !enter(this.large, group, value)) return 0;
    const end = this.groups[group * 2];
    const at = end % runLength > 0 ? end : this.beginRun(end);
    this.runs[at] = value + 0;
    this.groups[group * 2] = at + 1;
    this.groups[group * 2 + 1]++;
    return isLarge || end === 0 ? 2 * numberBytes : numberBytes;
  }

  private addOther(group: number, value: Value): number {
    return enter(this.others, group, value) ? otherBytes + (typeof value === 'string' ? value.length : 0) : 0;
  }

  /** Returns whether the number is new to `recent`. */
  private enterRecent(group: number, value: number): boolean {
    const { recent } = this;
    double[0] = value;
    const hash = Math.imul(Math.imul(halves[0] ^ group, 0x85ebca6b) ^ halves[1], 0x9e3779b1);
    const at = (hash >>> 19) & (recent.length - 2);
    if (recent[at] === value && recent[at + 1] === group + 1) return false;
    recent[at] = value;
    recent[at + 1] = group + 1;
    return true;
  }

  /** Returns the place of its first number. */
  private beginRun(endBefore: number): number {
    const start = this.used;
    if (start === this.runs.length) {
      this.runs = copied(this.runs, new Float64Array(start * 2));
      if (start <= maxRecent) this.recent = new Float64Array(start * 2);
    }
    this.runs[start] = endBefore;
    this.used += runLength;
    return start + 1;
  }
}

/** Returns whether the value is new to the group's set. */
function enter<Kept>(sets: Map<number, Set<Kept>>, group: number, value: Kept): boolean {
  const set = sets.get(group) ?? new Set();
  const { size } = set;
  if (size === 0) sets.set(group, set);
  return set.add(value).size > size;
}

/** Each once. Those that are a `number` come last, in rising order. */
export function valuesOf({ runs, groups, others }: Seen, group: number): Value[] {
  const values = others.has(group) ? [...(others.get(group) as Set<Value>)] : [];
  const count = groups[group * 2 + 1] ?? 0;
  const numbers = count > shortList ? new Float64Array(count) : few;
  for (let at = groups[group * 2] - 1, to = count; to > 0; at--) {
    if (at % runLength === 0) at = runs[at] - 1;
    numbers[--to] = runs[at];
  }
  if (numbers === few) sortFew(count);
  else numbers.sort();
  for (let at = 0; at < count; at++) if (at === 0 || numbers[at] > numbers[at - 1]) values.push(numbers[at]);
  return values;
}

const few = new Float64Array(shortList);

/** A typed array of their own, and the call to sort it, would cost more than this does. */
function sortFew(count: number): void {
  for (let next = 1; next < count; next++) {
    const number = few[next];
    let at = next;
    for (; at > 0 && few[at - 1] > number; at--) few[at] = few[at - 1];
    few[at] = number;
  }
}

import { copied } from '../../src/values/flat-rows.ts';
import type { Value } from '../../src/values/value.ts';

/** Each counts what it will take in the store, too. */
const numberBytes = 48;
const otherBytes = 200;
/** One line of the processor's cache. */
const runLength = 8;
/** No more than stay in the processor's cache. */
const maxRecent = 4096;
const shortList = 24;
const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

/** What `valuesOf` reads, which is all that another thread needs. */
export type Seen = Pick<SeenValues, 'runs' | 'ends' | 'others'>;

/**
 * The values that one `count(distinct)` has seen in a batch, by group. Groups are numbered from 0. Looking a number up
 * among millions costs more than sorting it later, so only recent repeats are left out.
 */
export class SeenValues {
  /** Each run is of one group: where that group's run before it ends, and then its numbers. */
  runs = new Float64Array(2 * runLength);
  /** By group: where its numbers end in its newest run, or 0. */
  ends = new Int32Array(8);
  readonly others = new Map<number, Set<Value>>();
  /** By hash: a number, and its group plus one. */
  private recent = new Float64Array(2 * runLength);
  private used = 0;

  /** Returns roughly the bytes that this added. */
  add(group: number, value: Value): number {
    if (typeof value !== 'number') return this.addOther(group, value);
    if (this.isRecent(group, value)) return 0;
    if (group >= this.ends.length) this.ends = copied(this.ends, new Int32Array(group * 2));
    const end = this.ends[group];
    const at = end % runLength > 0 ? end : this.beginRun(end);
    this.runs[at] = value + 0;
    this.ends[group] = at + 1;
    return end === 0 ? runLength * 8 + numberBytes : numberBytes;
  }

  private addOther(group: number, value: Value): number {
    const seen = this.others.get(group) ?? new Set();
    const { size } = seen;
    if (size === 0) this.others.set(group, seen);
    return seen.add(value).size === size ? 0 : otherBytes + (typeof value === 'string' ? value.length : 0);
  }

  /** From now on it is. */
  private isRecent(group: number, value: number): boolean {
    const { recent } = this;
    double[0] = value;
    const hash = Math.imul(Math.imul(halves[0] ^ group, 0x85ebca6b) ^ halves[1], 0x9e3779b1);
    const at = (hash >>> 19) & (recent.length - 2);
    if (recent[at] === value && recent[at + 1] === group + 1) return true;
    recent[at] = value;
    recent[at + 1] = group + 1;
    return false;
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

/** Each once. Those that are a `number` come last, in rising order. */
export function valuesOf({ runs, ends, others }: Seen, group: number): Value[] {
  const values = others.has(group) ? [...(others.get(group) as Set<Value>)] : [];
  const before = (end: number): number => runs[(end - 1) & -runLength];
  const numbersBefore = (end: number): number => (end - 1) % runLength;
  let count = 0;
  for (let end = ends[group] ?? 0; end > 0; end = before(end)) count += numbersBefore(end);
  const numbers = count > shortList ? new Float64Array(count) : few;
  for (let end = ends[group] ?? 0, to = count; end > 0; end = before(end)) {
    for (let back = 1; back <= numbersBefore(end); back++) numbers[--to] = runs[end - back];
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

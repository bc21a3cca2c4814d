import { type Bytes, writeKey } from '../../values/key.ts';
import type { Row, Type } from '../../values/value.ts';
import { SlotSort, slotsAtOnce } from './slot-sort.ts';

export const absent = -1;
export const unfit = -2;

/** A slot of one cache line, less its number and its length. */
export const maxAddressBytes = 59;
/** How many keys can be looked for together. */
export const keysAtOnce = 32;
const maxWidth = 16;
const firstMask = 2 ** 6 - 1;
/** Chosen at each start, so that no input can be made to fill one run of slots. Order never depends on it. */
const seed = (Math.random() * 2 ** 32) | 0;

/**
 * Numbers by key. A `Map` of a million strings misses the processor's cache some five times for each look-up. Here the
 * address lies in its slot, so it is one miss, no string is made, and there is nothing to collect.
 * A slot is the number plus one (0: free), then the address, padded with zeros, and in the last byte its length.
 */
export class KeyTable {
  size = 0;
  /** Of a slot, in words. It grows to fit the longest address. */
  private width = 2;
  private mask = firstMask;
  private slots = new Int32Array((this.mask + 1) * this.width);
  /** After a key was not found: where it lies in `sought`, and where it belongs. */
  private absentAt = 0;
  private freeAt = -1;
  /** After `sortAhead`: where the sorted slots end. */
  private undrainedEnd = 0;

  constructor(private readonly types: readonly Type[]) {}

  get bytes(): number {
    return this.slots.byteLength;
  }

  /** Readies up to `keysAtOnce` keys for `find`, until any table's next call. They lie in `values` from `at`. */
  seek(values: Row, at: number, stride: number, count: number): void {
    for (let index = 0; index < count; index++) {
      const length = writeKey(values, at + index * stride, this.types, soughtBytes[index], maxAddressBytes);
      if (length > this.width * 4 - 5) this.resize(this.mask, 2 + (length >> 2));
      soughtLengths[index] = length;
    }
    const { slots, width } = this;
    const last = width * 4 - 5;
    for (let index = 0; index < count; index++) {
      const bytes = soughtBytes[index];
      for (let byte = Math.max(0, soughtLengths[index]); byte < last; byte++) bytes[byte] = 0;
      bytes[last] = soughtLengths[index];
      soughtHashes[index] = this.hashOf(sought, index * maxWidth);
    }
    // This only fetches their slots, all at once. The value is kept since V8 drops a load that is not used.
    for (let index = 0; index < count; index++)
      sought[index * maxWidth] = slots[(soughtHashes[index] & this.mask) * width];
  }

  /** The number of one of the keys that were last sought; `absent`, after which `add` may be called; or `unfit`. */
  find(index: number): number {
    if (soughtLengths[index] < 0) return unfit;
    const { slots, width, mask } = this;
    const at = index * maxWidth;
    for (let slot = soughtHashes[index] & mask; ; slot = (slot + 1) & mask) {
      const start = slot * width;
      if (slots[start] === 0) {
        this.absentAt = at;
        this.freeAt = start;
        return absent;
      }
      let word = 1;
      while (word < width && slots[start + word] === sought[at + word]) word++;
      if (word === width) return slots[start] - 1;
    }
  }

  add(number: number): void {
    sought[this.absentAt] = number + 1;
    this.copy(sought, this.absentAt, this.freeAt);
    if (++this.size > this.mask * 0.7) this.resize(this.mask * 2 + 1, this.width);
  }

  /** Grows a large table a little before `add` would, in short steps. Nothing else may use the table between them. */
  growAhead(): Iterable<unknown> {
    const isDue = this.mask >= slotsAtOnce && this.size > this.mask * 0.65;
    return isDue ? this.resizing(this.mask * 2 + 1, this.width) : [];
  }

  /** Does in short steps the sorting that `drain` would begin with. That is the end of looking keys up. */
  *sortAhead(): Iterable<unknown> {
    const end = this.size * this.width;
    yield* this.sort();
    this.undrainedEnd = end;
  }

  /** In order of address. That is the end of the table. `prefetch` hears each number a little ahead. */
  *drain(prefetch?: (number: number) => void): Iterable<[address: Bytes, number: number]> {
    const { slots, width } = this;
    const bytes = Buffer.from(slots.buffer);
    let at = 0;
    for (const sorted of this.sort()) {
      for (let fetched = at; at < sorted; at += width) {
        if (prefetch && at === fetched) {
          for (const end = Math.min(sorted, at + keysAtOnce * width); fetched < end; fetched += width)
            prefetch(slots[fetched] - 1);
        }
        yield [bytes.toString('latin1', at * 4 + 4, at * 4 + 4 + bytes[(at + width) * 4 - 1]), slots[at] - 1];
      }
    }
    this.release();
  }

  /** As `drain`, with no string for an address. After every few keys it yields how many they were. */
  *drainBytes(visit: (bytes: Buffer, start: number, end: number, number: number) => void): Iterable<number> {
    const { slots, width } = this;
    const bytes = Buffer.from(slots.buffer);
    let at = 0;
    for (const sorted of this.sort()) {
      const keys = (sorted - at) / width;
      for (; at < sorted; at += width)
        visit(bytes, at * 4 + 4, at * 4 + 4 + bytes[(at + width) * 4 - 1], slots[at] - 1);
      yield keys;
    }
  }

  /** Sorts the slots a few at a time, so that no step takes long, and yields where the sorted ones end. */
  private *sort(): Iterable<number> {
    const { slots, width } = this;
    if (this.undrainedEnd > 0) yield this.undrainedEnd;
    this.undrainedEnd = 0;
    if (this.size === 0) return;
    this.size = 0;
    let end = 0;
    for (let slot = 0; slot <= this.mask; slot++) {
      if (slot % slotsAtOnce === slotsAtOnce - 1) yield 0;
      if (slots[slot * width] === 0) continue;
      this.copy(slots, slot * width, end);
      end += width;
    }
    yield* new SlotSort(slots, width).upTo(end);
  }

  private release(): void {
    if (this.mask < slotsAtOnce) return;
    spare = { slots: new WeakRef(this.slots), width: this.width };
    this.mask = firstMask;
    this.slots = new Int32Array((firstMask + 1) * this.width);
  }

  private resize(mask: number, width: number): void {
    Array.from(this.resizing(mask, width));
  }

  private *resizing(mask: number, width: number): Iterable<unknown> {
    const { slots: old, width: oldWidth } = this;
    const entry = new Int32Array(width);
    const entryBytes = new Uint8Array(entry.buffer);
    this.slots = takeSpare(mask, width) ?? new Int32Array((mask + 1) * width);
    this.mask = mask = this.slots.length / width - 1;
    this.width = width;
    for (let at = 0, slots = 1; at < old.length; at += oldWidth, slots++) {
      if (slots % slotsAtOnce === 0) yield;
      if (old[at] === 0) continue;
      for (let word = 0; word < oldWidth; word++) entry[word] = old[at + word];
      const length = entryBytes[oldWidth * 4 - 1];
      entryBytes[oldWidth * 4 - 1] = 0;
      entryBytes[width * 4 - 1] = length;
      let slot = this.hashOf(entry, 0) & mask;
      while (this.slots[slot * width] !== 0) slot = (slot + 1) & mask;
      this.copy(entry, 0, slot * width);
    }
  }

  private hashOf(words: Int32Array, at: number): number {
    let hash = seed;
    for (let word = 1; word < this.width; word++) {
      hash = Math.imul(hash ^ words[at + word], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    hash = Math.imul(hash, 0x85ebca6b);
    return hash ^ (hash >>> 16);
  }

  private copy(from: Int32Array, fromAt: number, at: number): void {
    for (let word = 0; word < this.width; word++) this.slots[at + word] = from[fromAt + word];
  }
}

/** The slots of the last large table that was drained. In a backlog the next needs as many, and would grow beside them. */
let spare: { slots: WeakRef<Int32Array<ArrayBuffer>>; width: number } | undefined;

function takeSpare(leastMask: number, width: number): Int32Array<ArrayBuffer> | undefined {
  const slots = leastMask >= slotsAtOnce && spare?.width === width ? spare.slots.deref() : undefined;
  if (!slots || slots.length <= leastMask * width) return undefined;
  spare = undefined;
  return slots.fill(0);
}

/** The keys that are being looked for, each as a slot. */
const sought = new Int32Array(keysAtOnce * maxWidth);
const soughtBytes = Array.from(
  { length: keysAtOnce },
  (_, index) => new Uint8Array(sought.buffer, (index * maxWidth + 1) * 4, (maxWidth - 1) * 4),
);
const soughtLengths = new Int32Array(keysAtOnce);
const soughtHashes = new Int32Array(keysAtOnce);

import { ByteCache } from '../byte-cache.ts';
import { stringAt } from './parse.ts';

const capacity = 16_384;
/** A look-up in a full cache costs nearly what building a string does, so it pays only if nearly all are hits. */
const payingHits = 8 * capacity;
/** How many strings go past a cache that has not paid, before it is tried again. */
const restLength = 64 * capacity;

/** Gives one field's strings. A repeated one is not built again, and keeps the hash that a `Map` has worked out. */
export class Interner {
  private readonly cache = new ByteCache<string>(capacity);
  private hits = 0;
  private resting = 0;

  /** By default the bytes are a checked JSON string, with its quotes. */
  constructor(private readonly build: (bytes: Buffer, start: number, end: number) => string = buildJsonString) {}

  stringAt(bytes: Buffer, view: DataView, start: number, end: number): string {
    if (this.resting > 0) {
      this.resting--;
      return this.build(bytes, start, end);
    }
    const known = this.cache.find(view, start, end);
    if (known === undefined) return this.add(this.build(bytes, start, end));
    if (this.hits < payingHits) this.hits++;
    return known;
  }

  private add(text: string): string {
    if (this.cache.isFull) {
      if (this.hits < payingHits) this.resting = restLength;
      this.hits = 0;
    }
    this.cache.keep(text);
    return text;
  }
}

/** An array for each length up to which `fromCharCode` is quicker than a call into Node's decoder. */
const codesOfLength = Array.from({ length: 33 }, (_, length) => Array.from({ length }, () => 0));

function buildJsonString(bytes: Buffer, start: number, end: number): string {
  const length = end - start - 2;
  if (length >= codesOfLength.length) return stringAt(bytes, start, end);
  const codes = codesOfLength[length];
  for (let index = 0; index < length; index++) {
    const byte = bytes[start + 1 + index];
    if (byte >= 0x80 || byte === 0x5c) return stringAt(bytes, start, end);
    codes[index] = byte;
  }
  return String.fromCharCode.apply(null, codes);
}

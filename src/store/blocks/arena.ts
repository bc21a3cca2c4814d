import type { Bytes } from '../../values/key.ts';
import { type Packed, packedBuffer } from '../pack-plain.ts';

// A block is the byte 0xc1, with which no MessagePack value starts, and then its entries in order of key.
// An entry is the lengths of its key and its value, in two bytes each, and then the two.

const { charCodeAt } = String.prototype;

export const blockMark = 0xc1;
/** With LMDB's own header, it fills one page. */
export const maxBlockBytes = 4000;
/** A larger value has an LMDB entry to itself. With the longest key, one of this size still fits a block. */
export const maxSharedValueBytes = 2000;
const headBytes = 4;
/** In place of a value's length: the value is too large for a block. */
const standsAlone = 0xffff;
/** More than one step adds: two loads of blocks, their bounds and an entry. */
const reserveBytes = 48 * 1024;

/** The bytes of the blocks that are open, and of entries that were put since. An entry is known by its offset. */
export class Arena {
  /** It begins with room for putting one block together. */
  readonly bytes: Packed;
  private readonly view: DataView;
  private used = maxBlockBytes;

  constructor(size: number) {
    this.bytes = packedBuffer(size + reserveBytes);
    this.view = new DataView(this.bytes.buffer);
  }

  get isFull(): boolean {
    return this.used > this.bytes.length - reserveBytes;
  }

  clear(): void {
    this.used = maxBlockBytes;
  }

  /** Begins an entry, which the next call overwrites unless it is kept. */
  begin(key: Bytes): number {
    const { bytes, used } = this;
    const { length } = key;
    if (length > maxBlockBytes) throw new RangeError('The key does not fit');
    this.view.setUint32(used, length << 16);
    for (let index = 0, at = used + headBytes; index < length; index++) bytes[at++] = charCodeAt.call(key, index);
    return used;
  }

  /** Keeps the entry that was begun, with bytes `start` to `end` of `value` if they may share a block. */
  keep(entry: number, value: Buffer, start: number, end: number): number {
    const { bytes } = this;
    const length = end - start;
    let at = this.valueStart(entry);
    this.view.setUint16(entry + 2, length > maxSharedValueBytes ? standsAlone : length);
    if (length < 64) for (let index = start; index < end; index++) bytes[at++] = value[index];
    else if (length <= maxSharedValueBytes) at += this.copy(value, start, end, at);
    this.used = at;
    return entry;
  }

  /** Keeps a key without a value, to compare others with. */
  keepKey(key: Bytes): number {
    return this.keep(this.begin(key), this.bytes, 0, 0);
  }

  /** Adds a stored block's entries to `entries`. */
  keepBlock(block: Buffer, entries: number[]): void {
    const end = this.used + this.copy(block, 1, block.length, this.used);
    let entry = this.used;
    for (; entry < end; entry = this.end(entry)) entries.push(entry);
    if (entry > end) throw new Error('A block of the state is damaged. Restore a backup, or reset the pipeline.');
    this.used = end;
  }

  /** Puts entries `from` up to `to` together as one value for LMDB. A lone entry is stored as its plain value. */
  join(entries: number[], from: number, to: number): Packed {
    const { bytes } = this;
    if (to - from === 1) {
      bytes.start = this.valueStart(entries[from]);
      bytes.end = this.end(entries[from]);
      return bytes;
    }
    bytes[0] = blockMark;
    bytes.start = 0;
    bytes.end = 1;
    for (let index = from; index < to; ) {
      const start = entries[index++];
      let end = this.end(start);
      while (index < to && entries[index] === end) end = this.end(entries[index++]);
      bytes.copyWithin(bytes.end, start, end);
      bytes.end += end - start;
    }
    return bytes;
  }

  /** `Buffer.copy` is misled by lmdb's buffer, whose `length` is that of the value in it. */
  private copy(from: Buffer, start: number, end: number, at: number): number {
    this.bytes.set(new Uint8Array(from.buffer, from.byteOffset + start, end - start), at);
    return end - start;
  }

  keyOf(entry: number): Bytes {
    return this.bytes.toString('latin1', entry + headBytes, this.valueStart(entry));
  }

  standsAlone(entry: number): boolean {
    return this.view.getUint16(entry + 2) === standsAlone;
  }

  valueStart(entry: number): number {
    return entry + headBytes + this.view.getUint16(entry);
  }

  /** Of an entry that does not stand alone. */
  end(entry: number): number {
    return this.valueStart(entry) + this.view.getUint16(entry + 2);
  }

  /** By key. */
  compare(one: number, other: number): number {
    const { view, bytes } = this;
    const length = view.getUint16(one);
    const otherLength = view.getUint16(other);
    const end = headBytes + Math.min(length, otherLength);
    let at = headBytes;
    while (at + 4 <= end && view.getInt32(one + at, true) === view.getInt32(other + at, true)) at += 4;
    while (at < end && bytes[one + at] === bytes[other + at]) at++;
    return at < end ? bytes[one + at] - bytes[other + at] : length - otherLength;
  }
}

import { type MessageBlock, span, spansPerMessage } from '../../formats/message-block.ts';
import { layout } from '../../store/layout.ts';
import type { Bytes } from '../../values/key.ts';
import { entryTag } from './changelog.ts';

/** Most commits are small. Each block has this many times the room of the one before, up to the bound. */
const growth = 4;
const firstBlockBytes = 2048;
const maxBlockBytes = 512 * 1024;
const usualEntryBytes = 48;
/** From this length on, a value is copied sooner by a call than byte by byte. */
const longValueBytes = 64;
const tagByte = entryTag.charCodeAt(0);
/** Where a record's key names the part of its generation. */
const partAt = entryTag.length + layout.generation(0).length;
const { charCodeAt } = String.prototype;

/** A changelog's records for entries that are not in pieces, written straight into blocks. */
export class EntryBlocks {
  private readonly blocks: MessageBlock[] = [];
  private block: MessageBlock | undefined;
  private length = 0;
  /**
   * By part of the state: its greatest key so far. A commit writes most of a part's keys in order, and one that is
   * greater has no earlier record.
   */
  private readonly greatest = new Map<number, { bytes: Buffer; start: number; end: number }>();
  /** For the other keys: their record's block and index, as one number. So a key has at most two records. */
  private readonly places = new Map<Bytes, number>();
  private readonly overruled = new Set<number>();

  /** The value is `source` from `start` to `end`. */
  put(key: Bytes, source: Buffer, start: number, end: number): void {
    const { bytes, spans, indexes } = this.add(key, end - start);
    const at = this.length;
    if (end - start >= longValueBytes) source.copy(bytes, at, start, end);
    else for (let from = start, to = at; from < end; ) bytes[to++] = source[from++];
    this.length += end - start;
    const first = (indexes.length - 1) * spansPerMessage + span.value;
    spans[first] = at;
    spans[first + 1] = this.length;
  }

  remove(key: Bytes): void {
    this.add(key, 0);
  }

  finish(): MessageBlock[] {
    const { blocks, overruled } = this;
    if (overruled.size === 0) return blocks;
    return blocks.map((block, number) => ({
      ...block,
      indexes: block.indexes.filter((index) => !overruled.has(placeOf(number, index))),
    }));
  }

  /** Adds a record without a value, and leaves room for one behind its key. */
  private add(key: Bytes, valueBytes: number): MessageBlock {
    const block = this.blockWithRoom(1 + key.length + valueBytes);
    const { bytes, spans, indexes } = block;
    const start = this.length;
    let end = start;
    bytes[end++] = tagByte;
    for (let at = 0, { length } = key; at < length; at++) bytes[end++] = charCodeAt.call(key, at);
    this.length = end;
    const index = indexes.length;
    indexes.push(index);
    spans[index * spansPerMessage + span.key] = start;
    spans[index * spansPerMessage + span.key + 1] = end;
    if (this.raiseGreatest(bytes, start, end)) return block;
    const earlier = this.places.get(key);
    if (earlier !== undefined) this.overruled.add(earlier);
    this.places.set(key, placeOf(this.blocks.length - 1, index));
    return block;
  }

  /** Returns whether this key was greater than all before it in its part. */
  private raiseGreatest(bytes: Buffer, start: number, end: number): boolean {
    const part = end > start + partAt ? bytes[start + partAt] : 0;
    const greatest = this.greatest.get(part);
    if (!greatest) {
      this.greatest.set(part, { bytes, start, end });
      return true;
    }
    const { bytes: otherBytes, end: otherEnd } = greatest;
    let at = start;
    let otherAt = greatest.start;
    while (at < end && otherAt < otherEnd && bytes[at] === otherBytes[otherAt]) {
      at++;
      otherAt++;
    }
    if (at === end || (otherAt < otherEnd && bytes[at] < otherBytes[otherAt])) return false;
    greatest.bytes = bytes;
    greatest.start = start;
    greatest.end = end;
    return true;
  }

  private blockWithRoom(needed: number): MessageBlock {
    const { block } = this;
    if (block && this.length + needed <= block.bytes.length) {
      if (block.indexes.length * spansPerMessage < block.spans.length) return block;
    }
    const size = Math.max(needed, Math.min(firstBlockBytes * growth ** this.blocks.length, maxBlockBytes));
    const spans = new Int32Array(Math.ceil(size / usualEntryBytes) * spansPerMessage).fill(-1);
    this.block = { bytes: Buffer.allocUnsafe(size), spans, indexes: [] };
    this.blocks.push(this.block);
    this.length = 0;
    return this.block;
  }
}

const placeOf = (block: number, index: number): number => block * 2 ** 14 + index;

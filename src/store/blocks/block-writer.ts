import type { Bytes } from '../../values/key.ts';
import type { Packed } from '../pack-plain.ts';
import { type Arena, maxBlockBytes } from './arena.ts';
import { BlockReader, type OpenBlock, type RawView } from './block-reader.ts';

export interface RawTransaction extends RawView {
  put(key: Bytes, value: Packed | Buffer): void;
  remove(key: Bytes): void;
}

/** LMDB's limit. It must hold for every key, since any may come to be the last of its block. */
const maxKeyBytes = 1978;
/** Keeps an insertion cheap, however many keys come between two stored ones. */
const maxOpenEntries = 256;

/** Changes open blocks, and writes them back when the arena is full and before the commit. */
export class BlockWriter extends BlockReader {
  constructor(
    private readonly transaction: RawTransaction,
    arena: Arena,
  ) {
    super(transaction, arena);
  }

  /** The value is bytes `start` to `end` of `packed`. */
  put(key: Bytes, packed: Packed | Buffer, start: number, end: number): void {
    if (key.length > maxKeyBytes) throw new RangeError('The key does not fit');
    const block = this.seek(key);
    const { entries, index } = block;
    const entry = this.arena.keep(this.sought, packed, start, end);
    if (!this.isFound) {
      for (let at = entries.length; at > index; at--) entries[at] = entries[at - 1];
    }
    entries[index] = entry;
    block.isDirty = true;
    if (this.arena.standsAlone(entry)) {
      // This may overwrite the stored block, which is no loss: it is open and dirty.
      this.transaction.put(key, packed);
      block.storedKeys.push(key);
    }
    // New keys mostly come in order. After a cut just behind this one, the next are appended.
    if (entries.length > maxOpenEntries)
      this.split(block, Math.min(Math.max(index + 1, maxOpenEntries / 2), maxOpenEntries));
  }

  remove(key: Bytes): void {
    const block = this.seek(key);
    if (!this.isFound) return;
    block.entries.splice(block.index, 1);
    block.isDirty = true;
  }

  override closeAll(): void {
    const dirty = this.open.filter(({ isDirty }) => isDirty);
    const outdated = new Set(dirty.flatMap(({ storedKeys }) => storedKeys));
    let neighbours: number[] = [];
    for (const [place, { entries, high }] of dirty.entries()) {
      for (const entry of entries) {
        if (!this.arena.standsAlone(entry)) {
          neighbours.push(entry);
          continue;
        }
        outdated.delete(this.arena.keyOf(entry));
        this.write(neighbours, outdated);
        neighbours = [];
      }
      if (dirty[place + 1]?.low === high) continue;
      this.write(neighbours, outdated);
      neighbours = [];
    }
    for (const key of outdated) this.transaction.remove(key);
    super.closeAll();
  }

  private split(block: OpenBlock, index: number): void {
    const entries = block.entries.splice(index);
    const later = { low: entries[0], high: block.high, entries, index: 0, storedKeys: [], isDirty: true };
    this.open.splice(this.placeOf(block.low) + 1, 0, later);
    block.high = later.low;
    block.index = 0;
  }

  /** In as few blocks as will do, of about equal size. */
  private write(entries: number[], outdated: Set<Bytes>): void {
    const { arena } = this;
    const room = maxBlockBytes - 1;
    let left = 0;
    for (const entry of entries) left += arena.end(entry) - entry;
    for (let from = 0, to = 0; from < entries.length; from = to) {
      const share = left / Math.ceil(left / room);
      for (let bytes = 0; to < entries.length && bytes < share; to++) {
        const size = arena.end(entries[to]) - entries[to];
        if (bytes + size > room) break;
        bytes += size;
        left -= size;
      }
      const key = arena.keyOf(entries[to - 1]);
      this.transaction.put(key, arena.join(entries, from, to));
      outdated.delete(key);
    }
  }
}

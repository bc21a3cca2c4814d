import type { Bytes } from '../../values/key.ts';
import type { Packed } from '../pack-plain.ts';
import type { Entry } from '../store.ts';
import type { RawView } from './block-reader.ts';
import type { RawTransaction } from './block-writer.ts';

/** Changes to a snapshot's LMDB entries, held in memory until a transaction takes them. */
export class StagedBlocks implements RawTransaction {
  /** In order of key. No value means that the entry is removed. */
  readonly changes: Entry<Buffer | undefined>[] = [];

  constructor(private readonly snapshot: RawView) {}

  get(key: Bytes): Buffer | undefined {
    const change = this.changes[this.indexOf(key)];
    return change?.key === key ? change.value : this.snapshot.get(key);
  }

  *range(start: Bytes, end: Bytes, reverse: boolean): Iterable<Entry<Buffer>> {
    const { changes } = this;
    const [from, to, step] = reverse
      ? [this.indexOf(end) - 1, this.indexOf(start) - 1, -1]
      : [this.indexOf(start), this.indexOf(end), 1];
    let next = from;
    function* changesThrough(key?: Bytes): Iterable<Entry<Buffer>> {
      for (; next !== to; next += step) {
        const change = changes[next];
        if (key !== undefined && (reverse ? change.key < key : change.key > key)) return;
        if (change.value) yield change as Entry<Buffer>;
      }
    }
    for (const stored of this.snapshot.range(start, end, reverse)) {
      yield* changesThrough(stored.key);
      if (changes[next - step]?.key !== stored.key) yield stored;
    }
    yield* changesThrough();
  }

  put(key: Bytes, packed: Packed | Buffer): void {
    const { start = 0, end = packed.length } = packed as Partial<Packed>;
    this.set(key, Buffer.from(packed.subarray(start, end)));
  }

  remove(key: Bytes): void {
    this.set(key, undefined);
  }

  private set(key: Bytes, value: Buffer | undefined): void {
    const index = this.indexOf(key);
    this.changes.splice(index, this.changes[index]?.key === key ? 1 : 0, { key, value });
  }

  /** Of the first change that is not before `key`. */
  private indexOf(key: Bytes): number {
    let low = 0;
    for (let high = this.changes.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.changes[middle].key < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

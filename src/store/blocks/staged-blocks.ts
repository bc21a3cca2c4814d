import { invariant } from '../../system/invariant.ts';
import type { Bytes } from '../../values/key.ts';
import type { Packed } from '../pack-plain.ts';
import type { Entry } from '../store.ts';
import type { RawView } from './block-reader.ts';
import type { RawTransaction } from './block-writer.ts';

/** No value means that the entry is removed. */
type Change = Entry<Buffer | undefined>;

/** Changes to the LMDB entries of one generation in a snapshot, held in memory until a transaction takes them. */
export class StagedBlocks implements RawTransaction {
  /** By the byte that names a part of the generation: its changes in order of key. Most are added at the end. */
  private readonly parts: Change[][] = [];

  constructor(
    private readonly snapshot: RawView,
    private readonly generation: Bytes,
  ) {}

  get(key: Bytes): Buffer | undefined {
    const changes = this.partOf(key);
    const change = changes[indexOf(changes, key)];
    return change?.key === key ? change.value : this.snapshot.get(key);
  }

  *range(start: Bytes, end: Bytes, reverse: boolean): Iterable<Entry<Buffer>> {
    const changes = this.changesIn(start, end, reverse);
    let change = changes.next().value;
    for (const stored of this.snapshot.range(start, end, reverse)) {
      let isChanged = false;
      for (; change && (reverse ? change.key >= stored.key : change.key <= stored.key); change = changes.next().value) {
        isChanged = change.key === stored.key;
        if (change.value) yield change as Entry<Buffer>;
      }
      if (!isChanged) yield stored;
    }
    for (; change; change = changes.next().value) if (change.value) yield change as Entry<Buffer>;
  }

  put(key: Bytes, packed: Packed | Buffer): void {
    const { start = 0, end = packed.length } = packed as Partial<Packed>;
    this.set(key, Buffer.from(packed.subarray(start, end)));
  }

  remove(key: Bytes): void {
    this.set(key, undefined);
  }

  /** In order of key. Each is let go as it is given. */
  *take(): Iterable<Change> {
    for (const changes of Object.values(this.parts)) {
      for (changes.reverse(); changes.length > 0; ) yield changes.pop() as Change;
    }
  }

  private set(key: Bytes, value: Buffer | undefined): void {
    invariant(key.startsWith(this.generation), 'staged work stays within its generation');
    const changes = this.partOf(key);
    const index = indexOf(changes, key);
    changes.splice(index, changes[index]?.key === key ? 1 : 0, { key, value });
  }

  private partOf(key: Bytes): Change[] {
    const part = key.charCodeAt(this.generation.length) || 0;
    this.parts[part] ??= [];
    return this.parts[part];
  }

  private *changesIn(start: Bytes, end: Bytes, reverse: boolean): Generator<Change, undefined> {
    const parts = this.parts.filter(({ length }) => length > 0);
    for (const changes of reverse ? parts.reverse() : parts) {
      const [from, to] = [indexOf(changes, start), indexOf(changes, end)];
      for (let count = 0; count < to - from; count++) yield changes[reverse ? to - 1 - count : from + count];
    }
  }
}

/** Of the first change that is not before `key`. */
function indexOf(changes: Change[], key: Bytes): number {
  let low = 0;
  for (let high = changes.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (changes[middle].key < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

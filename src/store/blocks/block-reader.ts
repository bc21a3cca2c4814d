// A call to LMDB costs ten times what copying a small entry does, and actors are visited in order of key. So neighbouring
// small entries of a generation share one LMDB value, a block, which is stored under the last of their keys.
// A plain value is a block of one entry, so state that was written without blocks is read as it is.
import { afterPrefix, type Bytes } from '../../values/key.ts';
import { generationOf } from '../layout.ts';
import { unpack } from '../packing.ts';
import { type Entry, first } from '../store.ts';
import { notPlain, unpackPlain } from '../unpack-plain.ts';
import { type Arena, blockMark, maxBlockBytes } from './arena.ts';

/** LMDB's own entries. A value's bytes last until the next call. */
export interface RawView {
  get(key: Bytes): Buffer | undefined;
  range(start: Bytes, end: Bytes, reverse: boolean): Iterable<Entry<Buffer>>;
}

/** The entries from the key `low` up to the key `high`. Nothing between the two is read from LMDB again. */
export interface OpenBlock {
  low: number;
  high: number;
  entries: number[];
  /** Of the first entry that is not before the key that was last sought. */
  index: number;
  /** The LMDB entries that it stands for. */
  storedKeys: Bytes[];
  isDirty: boolean;
}

/** A smaller block is opened together with those after it, so that they are written back as one. */
const leastBlockBytes = maxBlockBytes / 4;
const lanes = 64;
/** Windows are listed by time, so a commit may go through one part in a few places. */
const blocksInLane = 3;
const { charCodeAt } = String.prototype;

/** Reads through the blocks that it has open. No block spans two generations, and no range may. */
export class BlockReader {
  /** In order, and none overlaps another. */
  protected open: OpenBlock[] = [];
  /** The key that was last sought, as an entry that is begun, and whether its block has it. */
  protected sought = 0;
  protected isFound = false;
  /** A commit goes through several parts of the state side by side. Each part's last blocks are tried first. */
  private readonly recent: (OpenBlock | undefined)[] = new Array(lanes * blocksInLane).fill(undefined);

  constructor(
    private readonly raw: RawView,
    protected readonly arena: Arena,
  ) {
    arena.clear();
  }

  get<Stored>(key: Bytes): Stored | undefined {
    const block = this.seek(key);
    return this.isFound ? this.valueAt(block.entries[block.index]) : undefined;
  }

  entryPage<Stored>(start: Bytes, end: Bytes, reverse: boolean, limit: number): Entry<Stored>[] {
    const entryAt = (entry: number): Entry<Stored> => ({ key: this.arena.keyOf(entry), value: this.valueAt(entry) });
    return reverse ? this.backwards(start, end, limit, entryAt) : this.forwards(start, end, limit, entryAt);
  }

  keyPage(start: Bytes, end: Bytes, limit: number): Bytes[] {
    return this.forwards(start, end, limit, (entry) => this.arena.keyOf(entry));
  }

  /** Closes every block, which frees the arena. */
  protected closeAll(): void {
    this.open = [];
    this.recent.fill(undefined);
    this.arena.clear();
  }

  /** Returns the block in which the key belongs, with its `index` set. */
  protected seek(key: Bytes): OpenBlock {
    if (this.arena.isFull) this.closeAll();
    return this.locate(key);
  }

  /** As `seek`, but the blocks that are open stay so. */
  private locate(key: Bytes): OpenBlock {
    const { arena } = this;
    let sought = arena.begin(key);
    const lane = ((charCodeAt.call(key, 3) * 29 + charCodeAt.call(key, 4)) & (lanes - 1)) * blocksInLane;
    let block = this.recent[lane];
    this.sought = sought;
    if (block && this.isNear(block, sought)) return block;
    if (!block || !this.covers(block, sought)) {
      block = this.otherInLane(lane, key);
      sought = this.sought;
      if (this.isNear(block, sought)) return block;
    }
    const { entries } = block;
    let low = 0;
    for (let high = entries.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (arena.compare(entries[middle], sought) < 0) low = middle + 1;
      else high = middle;
    }
    block.index = low;
    this.isFound = low < entries.length && arena.compare(entries[low], sought) === 0;
    return block;
  }

  private covers({ low, high }: OpenBlock, entry: number): boolean {
    return this.arena.compare(entry, low) >= 0 && this.arena.compare(entry, high) < 0;
  }

  /** The block of the key that is sought, which then leads its lane. */
  private otherInLane(lane: number, key: Bytes): OpenBlock {
    const { recent, arena } = this;
    let at = lane;
    let block: OpenBlock | undefined;
    while (!block && at < lane + blocksInLane - 1) {
      const tried = recent[++at];
      if (tried && this.covers(tried, this.sought)) block = tried;
    }
    if (!block) {
      const place = this.placeOf(this.sought);
      block = this.open[place];
      if (!block || arena.compare(this.sought, block.low) < 0) {
        block = this.load(key, place);
        this.sought = arena.begin(key);
      }
    }
    for (; at > lane; at--) recent[at] = recent[at - 1];
    recent[lane] = block;
    return block;
  }

  /** Finds a key that is at, or a few entries after, the last one. */
  private isNear(block: OpenBlock, sought: number): boolean {
    const { entries, index: from } = block;
    for (let index = from; index < from + 4; index++) {
      const isEnd = index >= entries.length;
      const order = this.arena.compare(isEnd ? block.high : entries[index], sought);
      if (isEnd && order <= 0) return false;
      if (order < 0) continue;
      if (order > 0 && index === from && (from === 0 || this.arena.compare(entries[from - 1], sought) >= 0)) break;
      block.index = index;
      this.isFound = order === 0;
      return true;
    }
    return false;
  }

  /** Of the first open block that ends after this entry's key. */
  protected placeOf(entry: number): number {
    let low = 0;
    for (let high = this.open.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.arena.compare(this.open[middle].high, entry) <= 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** For a key that no open block covers. */
  private load(key: Bytes, place: number): OpenBlock {
    const { arena } = this;
    const generationEnd = afterPrefix(generationOf(key));
    const nextLow = place < this.open.length ? arena.keyOf(this.open[place].low) : generationEnd;
    const next = nextLow < generationEnd ? this.open[place] : undefined;
    const entries: number[] = [];
    const storedKeys: Bytes[] = [];
    const before = this.open[place - 1] as OpenBlock | undefined;
    let low = before?.isDirty && this.adjoins(before, key) ? before.high : arena.keepKey(key);
    let bytes = 0;
    for (const { key: storedKey, value } of this.raw.range(key, next ? nextLow : generationEnd, false)) {
      if (value[0] === blockMark && value.length <= maxBlockBytes) arena.keepBlock(value, entries);
      else entries.push(arena.keep(arena.begin(storedKey), value, 0, value.length));
      storedKeys.push(storedKey);
      bytes += storedKey.length + value.length;
      if (bytes >= leastBlockBytes) break;
    }
    if (next && entries.length === 0) {
      next.low = low;
      return next;
    }
    if (entries.length > 0 && arena.compare(entries[0], low) < 0) low = entries[0];
    const high =
      bytes >= leastBlockBytes ? arena.keepKey(`${storedKeys.at(-1)}\0`) : (next?.low ?? arena.keepKey(generationEnd));
    const block = { low, high, entries, index: 0, storedKeys, isDirty: false };
    this.open.splice(place, 0, block);
    return block;
  }

  /** Whether no stored block lies between the two. Blocks that touch are written back together, and so stay full. */
  private adjoins(before: OpenBlock, key: Bytes): boolean {
    const high = this.arena.keyOf(before.high);
    return this.arena.keyOf(before.low).startsWith(generationOf(key)) && !first(this.raw.range(high, key, false));
  }

  private valueAt<Stored>(entry: number): Stored {
    const { arena } = this;
    if (arena.standsAlone(entry)) return unpack(this.raw.get(arena.keyOf(entry)) as Buffer);
    const start = arena.valueStart(entry);
    const plain = unpackPlain(arena.bytes, start, arena.end(entry));
    return plain === notPlain ? unpack(arena.bytes, start, arena.end(entry)) : (plain as Stored);
  }

  private forwards<Item>(start: Bytes, end: Bytes, limit: number, itemAt: (entry: number) => Item): Item[] {
    const { arena } = this;
    const page: Item[] = [];
    for (;;) {
      const { entries, index: from, high } = this.seek(start);
      const bound = arena.begin(end);
      for (let index = from; index < entries.length; index++) {
        if (arena.compare(entries[index], bound) >= 0 || page.push(itemAt(entries[index])) >= limit) return page;
      }
      if (arena.compare(high, bound) >= 0) return page;
      start = arena.keyOf(high);
    }
  }

  private backwards<Item>(start: Bytes, end: Bytes, limit: number, itemAt: (entry: number) => Item): Item[] {
    const { arena } = this;
    const page: Item[] = [];
    for (;;) {
      // Only here: a dirty block is written back in pieces, and a key found before that leads to the first of them.
      if (arena.isFull) this.closeAll();
      const key = this.keyBefore(start, end);
      if (key === undefined) return page;
      const { entries, low } = this.locate(key);
      const [least, bound] = [arena.keepKey(start), arena.begin(end)];
      for (let index = entries.length - 1; index >= 0; index--) {
        if (arena.compare(entries[index], bound) >= 0) continue;
        if (arena.compare(entries[index], least) < 0 || page.push(itemAt(entries[index])) >= limit) return page;
      }
      end = arena.keyOf(low);
    }
  }

  /** A key before `end` whose block holds the last entries before `end`, if any may lie between `start` and it. */
  private keyBefore(start: Bytes, end: Bytes): Bytes | undefined {
    const { arena } = this;
    if (end <= start) return undefined;
    const generation = generationOf(start);
    const own = end.startsWith(generation) ? this.locate(end) : undefined;
    if (own && arena.compare(own.low, this.sought) < 0) return arena.keyOf(own.low);
    const last = this.open[this.placeOf(arena.begin(end)) - 1] as OpenBlock | undefined;
    const before = last && arena.keyOf(last.low) >= generation ? last : undefined;
    const unread = before ? arena.keyOf(before.high) : start;
    if (unread < end) for (const { key } of this.raw.range(unread, end, true)) return key;
    return before && arena.keyOf(before.low);
  }
}

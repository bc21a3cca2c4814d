import { Prepacked } from '../../store/packing.ts';
import { type HeldView, read, type Store, type Transaction, within } from '../../store/store.ts';
import type { Clock } from '../../system/clock.ts';
import type { Bytes } from '../../values/key.ts';
import { type Fetch, removalsKeptMs } from '../cluster-log.ts';
import { ChangelogReader, piecesOf } from './changelog.ts';
import { CopyTransaction, CopyView } from './copy-entries.ts';

/** Which changelog a local copy follows, and up to which offset. Stored. */
interface Bookmark {
  format?: number;
  stateId: string;
  next: number;
  /** When the copy was last complete. Tombstones that it lacks survive until `removalsKeptMs` after this. */
  wholeAtMs: number;
}

const layout = { bookmark: 'K', pieces: 'B' };
/** Copies of the first format have all their entries under one prefix. They are restored afresh. */
const copyFormat = 2;

/** A shard's entries in a local store, as of some offset of its changelog. Unusable after an error. */
export class LocalCopy {
  private bookmark: Bookmark | undefined;
  /** The number of pieces of each value that the changelog holds in pieces, by key. */
  private readonly pieces: Map<Bytes, number>;

  constructor(
    readonly store: Store,
    private readonly stateId: string,
    private readonly clock: Clock,
  ) {
    this.bookmark = read(store, (view) => view.get(layout.bookmark));
    this.pieces = read(
      store,
      (view) => new Map(Array.from(within<number>(view, layout.pieces), ({ key, value }) => [key.slice(1), value])),
    );
  }

  get next(): number {
    return this.bookmark?.next ?? 0;
  }

  /** Why the copy cannot catch up with a changelog that ends at `end`, or null if it can. */
  whyStale(end: number): string | null {
    const { bookmark } = this;
    if (!bookmark) return null;
    if (bookmark.format !== copyFormat) return 'another release of weir wrote it';
    if (bookmark.stateId !== this.stateId) return 'it is from before a reset';
    if (bookmark.next > end) return 'it is ahead of the changelog';
    // One offset past the bookmark is only the commit marker of the copy's own last transaction.
    const isOld = end > bookmark.next + 1 && this.clock.now() - bookmark.wholeAtMs > removalsKeptMs / 2;
    return isOld ? 'the changelog may have forgotten what was removed since' : null;
  }

  /**
   * Applies the changelog, and returns the number of changes. Each fetch is committed, so a crash loses no progress.
   */
  async catchUp(fetches: AsyncIterable<Fetch>): Promise<number> {
    const reader = new ChangelogReader();
    const wholeAtMs = this.bookmark?.wholeAtMs ?? this.clock.now();
    let count = 0;
    for await (const { records, next } of fetches) {
      if (records.count === 0) continue;
      await this.store.write((transaction) => {
        const entries = this.entriesIn(transaction);
        for (const [key, value] of reader.changes(records)) {
          if (value) entries.put(key, new Prepacked(value));
          else entries.remove(key);
          this.notePieces(transaction, key, value);
          count++;
        }
        this.mark(transaction, reader.resumeAt(next), wholeAtMs);
      });
    }
    return count;
  }

  hold(): HeldView {
    const held = this.store.hold();
    return Object.assign(new CopyView(held), { release: () => held.release() });
  }

  entriesIn(transaction: Transaction): Transaction {
    return new CopyTransaction(transaction);
  }

  hasPieces(key: Bytes): boolean {
    return this.pieces.size > 0 && this.pieces.has(key);
  }

  /** Records how many pieces `value` takes, and returns how many the key's previous value took. */
  notePieces(transaction: Transaction, key: Bytes, value: Buffer | null): number {
    const [before, now] = [this.pieces.get(key) ?? 0, piecesOf(value)];
    if (now === before) return before;
    if (now > 0) {
      this.pieces.set(key, now);
      transaction.put(layout.pieces + key, now);
    } else {
      this.pieces.delete(key);
      transaction.remove(layout.pieces + key);
    }
    return before;
  }

  mark(transaction: Transaction, next: number, wholeAtMs: number): void {
    this.bookmark = { format: copyFormat, stateId: this.stateId, next: Math.max(next, this.next), wholeAtMs };
    transaction.put(layout.bookmark, this.bookmark);
  }
}

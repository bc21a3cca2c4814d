import type { Bytes } from '../values/key.ts';
import type { Entry, View } from './store.ts';

const firstPage = 2;
const largestPage = 512;

/** Ranges read in growing pages, so that no cursor stays open and a look at the first entry is cheap. */
export abstract class PagedView implements View {
  abstract get<Stored>(key: Bytes): Stored | undefined;
  protected abstract entryPage<Stored>(start: Bytes, end: Bytes, reverse: boolean, limit: number): Entry<Stored>[];
  protected abstract keyPage(start: Bytes, end: Bytes, limit: number): Bytes[];

  *range<Stored>(start: Bytes, end: Bytes, order?: 'reverse'): Iterable<Entry<Stored>> {
    for (let limit = firstPage; start < end; limit = Math.min(limit * 4, largestPage)) {
      const page = this.entryPage<Stored>(start, end, order === 'reverse', limit);
      yield* page;
      if (page.length < limit) return;
      if (order === 'reverse') end = page[limit - 1].key;
      else start = `${page[limit - 1].key}\0`;
    }
  }

  *keys(start: Bytes, end: Bytes): Iterable<Bytes> {
    for (let limit = firstPage * 8; start < end; limit = Math.min(limit * 4, largestPage)) {
      const page = this.keyPage(start, end, limit);
      yield* page;
      if (page.length < limit) return;
      start = `${page[limit - 1]}\0`;
    }
  }
}

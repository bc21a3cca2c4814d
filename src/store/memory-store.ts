import { randomUUID } from 'node:crypto';
import type { Bytes } from '../values/key.ts';
import { packToKeep, unpack } from './packing.ts';
import { PagedView } from './paged-view.ts';
import type { Entry, HeldView, Store, Transaction } from './store.ts';

/** For small states: each transaction copies the list of entries. */
export function memoryStore(): Store {
  let committed: Entry<Buffer>[] = [];
  let queue: Promise<unknown> = Promise.resolve();
  return {
    id: randomUUID(),
    owned: true,
    hold: () => new Entries(committed),
    write(work) {
      const result = queue.then(async () => {
        const entries = committed.slice();
        const outcome = await work(new Entries(entries));
        committed = entries;
        return outcome;
      });
      queue = result.catch(() => {});
      return result;
    },
    async close() {
      await queue;
    },
  };
}

class Entries extends PagedView implements Transaction, HeldView {
  constructor(private readonly sorted: Entry<Buffer>[]) {
    super();
  }

  private firstFrom(key: Bytes): number {
    let low = 0;
    for (let high = this.sorted.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.sorted[middle].key < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private slice(start: Bytes, end: Bytes, reverse: boolean, limit: number): Entry<Buffer>[] {
    const from = this.firstFrom(start);
    const to = this.firstFrom(end);
    if (reverse) return this.sorted.slice(Math.max(from, to - limit), to).reverse();
    return this.sorted.slice(from, Math.min(to, from + limit));
  }

  protected entryPage<Stored>(start: Bytes, end: Bytes, reverse: boolean, limit: number): Entry<Stored>[] {
    return this.slice(start, end, reverse, limit).map(({ key, value }) => ({ key, value: unpack<Stored>(value) }));
  }

  protected keyPage(start: Bytes, end: Bytes, limit: number): Bytes[] {
    return this.slice(start, end, false, limit).map(({ key }) => key);
  }

  get<Stored>(key: Bytes): Stored | undefined {
    const entry = this.sorted[this.firstFrom(key)];
    return entry?.key === key ? unpack(entry.value) : undefined;
  }

  put(key: Bytes, value: unknown): number {
    const at = this.firstFrom(key);
    const entry = { key, value: packToKeep(value) };
    this.sorted.splice(at, this.sorted[at]?.key === key ? 1 : 0, entry);
    return entry.value.length;
  }

  remove(key: Bytes): void {
    const at = this.firstFrom(key);
    if (this.sorted[at]?.key === key) this.sorted.splice(at, 1);
  }

  release(): void {}
}

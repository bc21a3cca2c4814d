import { afterPrefix, type Bytes } from '../values/key.ts';

export interface Entry<Stored> {
  key: Bytes;
  value: Stored;
}

/** Plain data by key, in the order of the keys' bytes. Whoever reads a key knows what was stored there. */
export interface View {
  get<Stored>(key: Bytes): Stored | undefined;
  /**
   * From `start` up to, but not, `end`. Entries are read ahead a page at a time, so a loop may change the entry that
   * it is at and those behind it, and may be left or wait at any point.
   */
  range<Stored>(start: Bytes, end: Bytes, order?: 'reverse'): Iterable<Entry<Stored>>;
  /** As `range`, without reading the values. */
  keys(start: Bytes, end: Bytes): Iterable<Bytes>;
}

export interface Transaction extends View {
  /** Returns the value's size in bytes. */
  put(key: Bytes, value: unknown): number;
  remove(key: Bytes): void;
}

export interface HeldView extends View {
  release(): void;
}

export interface Store {
  /** Tells this folder from every other, and from itself before a restore. */
  readonly id: string;
  /** Whether this process is the one that runs pipelines on it. */
  readonly owned: boolean;
  /** The last commit, unchanging until it is released. */
  hold(): HeldView;
  /**
   * All of `work` or nothing, durable once it resolves. Transactions run one at a time, so `work` may wait only to
   * let the event loop turn. After an error it is unknown whether it took effect: read again.
   */
  write<Result>(work: (transaction: Transaction) => Result | Promise<Result>): Promise<Result>;
  /**
   * As `write`, for work whose long first part changes one generation and nothing else. Other transactions go on during
   * that part, which sees the commit before it. They must leave the generation alone.
   */
  writeStaged?<Result>(
    generation: Bytes,
    first: (transaction: Transaction) => Promise<void>,
    rest: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result>;
  close(): Promise<void>;
}

export function read<Result>(store: Store, look: (view: View) => Result): Result {
  const view = store.hold();
  try {
    return look(view);
  } finally {
    view.release();
  }
}

export function within<Stored>(view: View, prefix: Bytes, order?: 'reverse'): Iterable<Entry<Stored>> {
  return view.range(prefix, afterPrefix(prefix), order);
}

export function first<Item>(items: Iterable<Item>): Item | undefined {
  for (const item of items) return item;
  return undefined;
}

/** Removes entries that start with `prefix`, and returns how many. */
export function removeWithin(transaction: Transaction, prefix: Bytes, limit = Infinity): number {
  let removed = 0;
  for (const key of transaction.keys(prefix, afterPrefix(prefix))) {
    transaction.remove(key);
    if (++removed >= limit) break;
  }
  return removed;
}

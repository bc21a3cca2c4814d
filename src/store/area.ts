import type { Bytes } from '../values/key.ts';
import type { Entry, Transaction, View } from './store.ts';

/** The entries under one prefix, seen without it. */
export class AreaView implements View {
  constructor(
    private readonly whole: View,
    protected readonly prefix: Bytes,
  ) {}

  get<Stored>(key: Bytes): Stored | undefined {
    return this.whole.get(this.prefix + key);
  }

  *range<Stored>(start: Bytes, end: Bytes, order?: 'reverse'): Iterable<Entry<Stored>> {
    for (const { key, value } of this.whole.range<Stored>(this.prefix + start, this.prefix + end, order)) {
      yield { key: key.slice(this.prefix.length), value };
    }
  }

  *keys(start: Bytes, end: Bytes): Iterable<Bytes> {
    for (const key of this.whole.keys(this.prefix + start, this.prefix + end)) yield key.slice(this.prefix.length);
  }
}

export class Area extends AreaView implements Transaction {
  constructor(
    private readonly transaction: Transaction,
    prefix: Bytes,
  ) {
    super(transaction, prefix);
  }

  put(key: Bytes, value: unknown): number {
    return this.transaction.put(this.prefix + key, value);
  }

  remove(key: Bytes): void {
    this.transaction.remove(this.prefix + key);
  }
}

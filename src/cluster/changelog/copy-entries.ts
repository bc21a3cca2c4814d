// A local copy has records of its own, so a shard's entries lie under a prefix there. The generations' entries keep
// their keys, since those are the ones that the store packs into blocks.
import { generations } from '../../store/layout.ts';
import type { Entry, Transaction, View } from '../../store/store.ts';
import type { Bytes } from '../../values/key.ts';

const prefix = 'D';
const generationByte = generations.start.charCodeAt(0);

const localKey = (key: Bytes): Bytes => (key.charCodeAt(0) === generationByte ? key : prefix + key);

/** A range, cut where the generations begin and end, with the prefix of each part. */
function partsOf(start: Bytes, end: Bytes): [prefix: Bytes, start: Bytes, end: Bytes][] {
  const bounds = [start, ...[generations.start, generations.end].filter((cut) => start < cut && cut < end), end];
  return bounds.slice(1).map((to, index) => {
    const own = bounds[index].charCodeAt(0) === generationByte ? '' : prefix;
    return [own, own + bounds[index], own + to];
  });
}

export class CopyView implements View {
  constructor(private readonly view: View) {}

  get<Stored>(key: Bytes): Stored | undefined {
    return this.view.get(localKey(key));
  }

  range<Stored>(start: Bytes, end: Bytes, order?: 'reverse'): Iterable<Entry<Stored>> {
    const parts = partsOf(start, end);
    if (parts.length === 1 && parts[0][0] === '') return this.view.range(start, end, order);
    return this.rangeOf(order ? parts.reverse() : parts, order);
  }

  *keys(start: Bytes, end: Bytes): Iterable<Bytes> {
    for (const [own, from, to] of partsOf(start, end)) {
      for (const key of this.view.keys(from, to)) yield key.slice(own.length);
    }
  }

  private *rangeOf<Stored>(parts: ReturnType<typeof partsOf>, order?: 'reverse'): Iterable<Entry<Stored>> {
    for (const [own, from, to] of parts) {
      for (const { key, value } of this.view.range<Stored>(from, to, order))
        yield { key: key.slice(own.length), value };
    }
  }
}

export class CopyTransaction extends CopyView implements Transaction {
  constructor(private readonly transaction: Transaction) {
    super(transaction);
  }

  put(key: Bytes, value: unknown): number {
    return this.transaction.put(localKey(key), value);
  }

  remove(key: Bytes): void {
    this.transaction.remove(localKey(key));
  }
}

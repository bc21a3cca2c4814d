import type { Combiner } from '../../../actors/operator.ts';
import { type Bytes, decodeKey, encodeKey } from '../../values/key.ts';
import { valueBytes } from '../../values/size.ts';
import type { Row, Type, Value } from '../../values/value.ts';
import { absent, KeyTable, unfit } from './key-table.ts';

export interface Envelope {
  address: Bytes;
  key: Row;
  message: unknown;
}

/** Up to here a `Map` stays in the processor's cache, and knows a repeated string without reading it. */
const maxCachedKeys = 8192;
const longKeyBytes = 200;
/** More would hold up the API. */
const keysSortedAtOnce = 30_000;

/** The message of each key in a batch. */
export class Messages {
  readonly table: KeyTable;
  /** The table holds a message that is a number itself, and of any other its place here. */
  private readonly objects: unknown[] = [];
  /** While there are few keys, of at most one column: their messages by that column's value. */
  private cache: Map<Value, unknown> | undefined;
  /** The keys that do not fit the table: by their value if they have one column, else by address. */
  private readonly long = new Map<Value, Envelope>();
  private longBytes = 0;

  constructor(
    private readonly combiner: Pick<Combiner<unknown>, 'open' | 'prefetch'>,
    private readonly keyTypes: readonly Type[],
  ) {
    this.table = new KeyTable(keyTypes);
    this.cache = keyTypes.length < 2 ? new Map() : undefined;
  }

  get size(): number {
    return this.table.size + this.long.size;
  }

  get bytes(): number {
    return this.table.bytes + this.longBytes;
  }

  /** Whether keys are found faster by `ofEach`. */
  get prefersMany(): boolean {
    return !this.cache;
  }

  /** The key lies in `values` from `at`. A new key has its message opened. */
  of(values: Row, at: number): unknown {
    const { cache } = this;
    if (!cache) return this.findOne(values, at);
    const value = this.keyTypes.length > 0 ? values[at] : null;
    let message = cache.get(value);
    if (message === undefined) {
      message = this.findOne(values, at);
      if (cache.set(value, message).size > maxCachedKeys) this.cache = undefined;
    }
    return message;
  }

  /** As `of`, for up to `keysAtOnce` keys that lie `stride` apart. */
  ofEach(values: Row, stride: number, count: number, found: unknown[]): void {
    this.table.seek(values, 0, stride, count);
    for (let index = 0; index < count; index++) found[index] = this.find(index, values, index * stride);
  }

  /** In order of address, unless very many keys are long. Nothing can be looked up afterwards. */
  *drain(): Iterable<Envelope> {
    const { objects, keyTypes } = this;
    const lastFirst = (some: Envelope[]): Envelope[] => some.sort((a, b) => (a.address < b.address ? 1 : -1));
    let long: Envelope[] = [];
    for (const envelope of this.long.values()) {
      if (long.push(envelope) < keysSortedAtOnce) continue;
      yield* lastFirst(long).reverse();
      long = [];
    }
    lastFirst(long);
    const prefetch = objects.length > 0 ? undefined : this.combiner.prefetch?.bind(this.combiner);
    for (const [address, number] of this.table.drain(prefetch)) {
      while (long.length > 0 && long[long.length - 1].address < address) yield long.pop() as Envelope;
      const message = objects.length > 0 ? objects[number] : number;
      // What has been merged need not outlive the next collection.
      if (objects.length > 0) objects[number] = undefined;
      yield { address, key: decodeKey(address, keyTypes), message };
    }
    yield* long.reverse();
  }

  /** Visits the keys that fit the table, as `KeyTable.drainBytes` does. `drain` then gives the others. */
  drainShort(visit: (bytes: Buffer, start: number, end: number, message: unknown) => void): Iterable<number> {
    const { table, objects } = this;
    return table.drainBytes(
      objects.length > 0 ? (bytes, start, end, at) => visit(bytes, start, end, objects[at]) : visit,
    );
  }

  private findOne(values: Row, at: number): unknown {
    this.table.seek(values, at, 0, 1);
    return this.find(0, values, at);
  }

  /** For one of the keys that the table has sought. */
  private find(index: number, values: Row, at: number): unknown {
    const { table, objects } = this;
    const found = table.find(index);
    if (found === unfit) return this.findLong(values.slice(at, at + this.keyTypes.length));
    if (found !== absent) return objects.length > 0 ? objects[found] : found;
    const message = this.combiner.open();
    table.add(typeof message === 'number' ? message : objects.push(message) - 1);
    return message;
  }

  private findLong(key: Row): unknown {
    const id = key.length === 1 ? key[0] : encodeKey(key, this.keyTypes);
    let envelope = this.long.get(id);
    if (!envelope) {
      const address = key.length === 1 ? encodeKey(key, this.keyTypes) : (id as Bytes);
      envelope = { address, key, message: this.combiner.open() };
      this.long.set(id, envelope);
      this.longBytes += longKeyBytes + valueBytes(key);
    }
    return envelope.message;
  }
}

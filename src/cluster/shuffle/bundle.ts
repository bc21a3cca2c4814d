// A bundle is some keys in order of address, with their messages. It lies in columns, which need no object for each
// key and compress well. The first format's bundles are lists of keys with their messages, in no reliable order.
import type { Shuffling } from '../../../actors/operator.ts';
import { viewOf } from '../../formats/bytes.ts';
import { pack, unpack } from '../../store/packing.ts';
import { type Bytes, decodeKey, encodeKey, isShortened } from '../../values/key.ts';
import type { Row, Type } from '../../values/value.ts';
import { loadedColumns, type StoredColumn, storedColumn } from './bundle-columns.ts';

/** No MessagePack value starts with this byte, so no bundle of the first format does. */
const tag = 0xc1;
/** The tag, whether the bundle goes on in order from the one before it, and the number of its keys. */
const headBytes = 4;
const keysInBundle = 512;

type Columns = [
  addresses: Buffer,
  lengths: StoredColumn,
  /** By index: the keys that cannot be read back from their address. */
  longKeys: [index: number, key: Row][],
  /** The slot of each column, if the messages are cells. Otherwise the one column is from `toPlain`. */
  slots: readonly number[] | null,
  messages: StoredColumn[],
];

type FirstFormat = [key: Row, message: unknown][];

/** Makes the bundles of one shard. */
export class BundleWriter {
  keys = 0;
  private readonly bundles: Buffer[] = [];
  private addresses = Buffer.allocUnsafe(256);
  private addressBytes = 0;
  private lengths: number[] = [];
  private longKeys: Columns[2] = [];
  private messages: unknown[] = [];
  /** The address that `add` was last given. */
  private last: Bytes | undefined;
  private isContinued = false;

  constructor(private readonly shuffling: Shuffling<unknown>) {}

  /** Adds the key whose address lies in `bytes`. It must come after the last, and not be shortened. */
  addInOrder(bytes: Buffer, start: number, end: number, message: unknown): void {
    let at = this.addressBytes;
    if (at + end - start > this.addresses.length)
      this.addresses = Buffer.concat([this.addresses], 2 * (at + end - start));
    const { addresses } = this;
    for (let from = start; from < end; ) addresses[at++] = bytes[from++];
    this.addressBytes = at;
    this.keys++;
    this.messages.push(message);
    if (this.lengths.push(end - start) === keysInBundle) this.seal();
  }

  /** Adds any key. `addInOrder` may not follow it. */
  add(address: Bytes, key: Row, message: unknown): void {
    if (this.last === undefined || address < this.last) {
      this.seal();
      this.isContinued = false;
    }
    this.last = address;
    if (isShortened(address)) this.longKeys.push([this.lengths.length, key]);
    this.addInOrder(Buffer.from(address, 'latin1'), 0, address.length, message);
  }

  finish(): Buffer[] {
    this.seal();
    return this.bundles;
  }

  private seal(): void {
    const { lengths, longKeys } = this;
    if (lengths.length === 0) return;
    const slots = this.shuffling.cells?.slots ?? null;
    const addresses = this.addresses.subarray(0, this.addressBytes);
    const packed = pack([addresses, storedColumn(lengths), longKeys, slots, this.columns()] satisfies Columns);
    const head = Buffer.from([tag, Number(this.isContinued), lengths.length >> 8, lengths.length & 255]);
    this.bundles.push(Buffer.concat([head, packed.subarray(packed.start, packed.end)]));
    this.isContinued = true;
    this.addressBytes = 0;
    this.lengths = [];
    this.longKeys = [];
    this.messages = [];
  }

  /** The cells lie far apart in memory, and in a loop of its own the processor fetches several at once. */
  private columns(): StoredColumn[] {
    const { shuffling, messages } = this;
    const { cells } = shuffling;
    if (!cells) return [messages.map((message) => shuffling.toPlain(message))];
    const columns = cells.slots.map((): unknown[] => []);
    for (const message of messages) cells.toColumns(message, columns);
    return columns.map(storedColumn);
  }
}

export const isContinued = (bundle: Uint8Array): boolean => bundle[1] === 1;
export const keysIn = (bundle: Uint8Array): number => (bundle[2] << 8) | bundle[3];

/** The bundle as it is written today. One of the first format may become several. */
export function inColumns(bundle: Uint8Array, keyTypes: readonly Type[]): Uint8Array[] {
  if (bundle[0] === tag) return [bundle];
  const writer = new BundleWriter({ toPlain: (plain) => plain, addPlain() {} });
  const addressed = unpack<FirstFormat>(bundle).map(([key, plain]) => [encodeKey(key, keyTypes), key, plain] as const);
  for (const each of addressed.sort(([a], [b]) => (a < b ? -1 : 1))) writer.add(...each);
  return writer.finish();
}

/** Goes through the keys of one bundle. It starts at the first. */
export class BundleReader {
  readonly view: DataView;
  /** Where the address lies in `view`. */
  start = 0;
  end: number;
  private index = 0;
  private readonly text: Bytes;
  private readonly lengths: ArrayLike<number>;
  private readonly longKeys: Map<number, Row> | undefined;
  private readonly add: (own: unknown, index: number) => void;

  constructor(bundle: Uint8Array, shuffling: Shuffling<unknown>) {
    const [bytes, storedLengths, longKeys, slots, stored] = unpack<Columns>(bundle, headBytes);
    const [lengths, ...messages] = loadedColumns([storedLengths, ...stored], keysIn(bundle));
    this.view = viewOf(bytes);
    this.text = bytes.toString('latin1');
    this.lengths = lengths as ArrayLike<number>;
    this.end = this.lengths[0] | 0;
    this.longKeys = longKeys.length > 0 ? new Map(longKeys) : undefined;
    if (!slots) this.add = (own, index) => shuffling.addPlain(own, messages[0][index]);
    else if (shuffling.cellAdder) this.add = shuffling.cellAdder(slots, messages) as typeof this.add;
    else throw new Error('The shuffle holds the cells of aggregates, and this pipeline has none');
  }

  get address(): Bytes {
    return this.text.slice(this.start, this.end);
  }

  keyAt(address: Bytes, keyTypes: readonly Type[]): Row {
    return this.longKeys?.get(this.index) ?? decodeKey(address, keyTypes);
  }

  /** Adds this key's message to `own`, and moves to the next key. False if there is none. */
  addTo(own: unknown): boolean {
    this.add(own, this.index);
    if (++this.index === this.lengths.length) return false;
    this.start = this.end;
    this.end += this.lengths[this.index] | 0;
    return true;
  }
}

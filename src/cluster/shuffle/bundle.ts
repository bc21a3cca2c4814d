// A bundle is some keys in order of address, with their messages. It lies in columns, which need no object for each
// key and compress well. The first format's bundles are lists of keys with their messages, in no reliable order.
import type { Shuffling } from '../../../actors/operator.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { type Bytes, decodeKey, encodeKey, isShortened } from '../../values/key.ts';
import type { Row, Type } from '../../values/value.ts';

/** No MessagePack value starts with this byte, so no bundle of the first format does. */
const tag = 0xc1;
/** The tag, whether the bundle goes on in order from the one before it, and the number of its keys. */
const headBytes = 4;
const keysInBundle = 256;

type Columns = [
  addresses: Buffer,
  lengths: number[],
  /** By index: the keys that cannot be read back from their address. */
  longKeys: [index: number, key: Row][],
  /** The slot of each column, if the messages are cells. Otherwise the one column is from `toPlain`. */
  slots: readonly number[] | null,
  messages: unknown[][],
];

type FirstFormat = [key: Row, message: unknown][];

/** Makes the bundles of one shard. */
export class BundleWriter {
  keys = 0;
  private readonly bundles: Buffer[] = [];
  private addresses: Bytes[] = [];
  private longKeys: Columns[2] = [];
  private messages: unknown[][] = [];
  private last: Bytes = '';
  private isContinued = false;

  constructor(private readonly shuffling: Shuffling<unknown>) {
    this.begin();
  }

  add(address: Bytes, key: Row, message: unknown): void {
    const { shuffling } = this;
    if (address < this.last) {
      this.seal();
      this.isContinued = false;
    }
    this.last = address;
    this.keys++;
    if (isShortened(address)) this.longKeys.push([this.addresses.length, key]);
    if (shuffling.cells) shuffling.cells.toColumns(message, this.messages);
    else this.messages[0].push(shuffling.toPlain(message));
    if (this.addresses.push(address) === keysInBundle) this.seal();
  }

  finish(): Buffer[] {
    this.seal();
    return this.bundles;
  }

  private seal(): void {
    const { addresses, longKeys, messages } = this;
    if (addresses.length === 0) return;
    const slots = this.shuffling.cells?.slots ?? null;
    const lengths = addresses.map(({ length }) => length);
    const columns: Columns = [Buffer.from(addresses.join(''), 'latin1'), lengths, longKeys, slots, messages];
    const head = Buffer.from([tag, Number(this.isContinued), addresses.length >> 8, addresses.length & 255]);
    this.bundles.push(Buffer.concat([head, packToKeep(columns)]));
    this.isContinued = true;
    this.begin();
  }

  private begin(): void {
    this.addresses = [];
    this.longKeys = [];
    this.messages = (this.shuffling.cells?.slots ?? [0]).map(() => []);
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
  readonly bytes: Buffer;
  /** Where the address lies in `bytes`. */
  start = 0;
  end: number;
  private index = 0;
  private readonly text: Bytes;
  private readonly lengths: number[];
  private readonly longKeys: Map<number, Row> | undefined;
  private readonly add: (own: unknown, index: number) => void;

  constructor(bundle: Uint8Array, shuffling: Shuffling<unknown>) {
    const [bytes, lengths, longKeys, slots, messages] = unpack<Columns>(bundle.subarray(headBytes));
    this.bytes = bytes;
    this.text = bytes.toString('latin1');
    this.lengths = lengths;
    this.end = lengths[0];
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
    this.end += this.lengths[this.index];
    return true;
  }
}

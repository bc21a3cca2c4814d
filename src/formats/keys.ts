import { asInteger, type Datum } from './schemas/datum.ts';

/** What weir's own table-mode topics have for a null key: a compacted topic needs a key, and no text has this byte. */
export const nullKey: Buffer = Buffer.from([0xff]);

/** As Java's `LongSerializer` and `IntegerSerializer` write it. Throws a `Rejection`. */
export function integerKey(datum: Datum, format: 'long' | 'int'): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(BigInt(asInteger(datum, 'The key', format === 'long' ? 64 : 32)));
  return format === 'long' ? bytes : bytes.subarray(4);
}

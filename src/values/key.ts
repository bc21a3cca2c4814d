import { createHash } from 'node:crypto';
import { stringifyJson } from './json-text.ts';
import type { Integer, Row, Type, Value } from './value.ts';

/**
 * Bytes held in a string, one to a character. Such strings sort as their bytes do, are cheap to join, and can be the
 * keys of a `Map`. The encodings here are part of the stored format.
 */
export type Bytes = string;

const { charCodeAt } = String.prototype;
const scratch = new DataView(new ArrayBuffer(8));

export const numberBytes = 8;

/** Eight bytes that sort as the numbers do. */
export function encodeNumber(value: number): Bytes {
  scratch.setFloat64(0, value + 0);
  const sign = scratch.getInt32(0) >> 31;
  const high = scratch.getInt32(0) ^ (sign | 0x80000000);
  const low = scratch.getInt32(4) ^ sign;
  // biome-ignore format: a row for each half
  return String.fromCharCode(
    high >>> 24, (high >>> 16) & 255, (high >>> 8) & 255, high & 255,
    low >>> 24, (low >>> 16) & 255, (low >>> 8) & 255, low & 255,
  );
}

export function decodeNumber(bytes: Bytes, at: number): number {
  const negative = bytes.charCodeAt(at) < 0x80;
  for (let index = 0; index < numberBytes; index++) {
    const byte = bytes.charCodeAt(at + index);
    scratch.setUint8(index, negative ? ~byte : index === 0 ? byte ^ 0x80 : byte);
  }
  return scratch.getFloat64(0);
}

/** A byte for sign and length, then the magnitude, inverted if negative. */
function encodeInteger(value: Integer): Bytes {
  const flip = value < 0 ? 255 : 0;
  let digits = '';
  if (typeof value === 'number') {
    for (let rest = Math.abs(value); rest > 0; rest = Math.floor(rest / 256)) {
      digits = String.fromCharCode((rest % 256) ^ flip) + digits;
    }
  } else {
    for (let rest = flip ? -value : value; rest > 0n; rest >>= 8n) {
      digits = String.fromCharCode(Number(rest & 255n) ^ flip) + digits;
    }
  }
  return String.fromCharCode(flip ? 0x80 - digits.length : 0x80 + digits.length) + digits;
}

function decodeInteger(digits: Bytes, negative: boolean): Integer {
  const digitAt = (index: number): number => digits.charCodeAt(index) ^ (negative ? 255 : 0);
  let small = 0;
  for (let index = 0; index < digits.length; index++) small = small * 256 + digitAt(index);
  if (small <= Number.MAX_SAFE_INTEGER) return negative ? -small : small;
  let big = 0n;
  for (let index = 0; index < digits.length; index++) big = (big << 8n) | BigInt(digitAt(index));
  return negative ? -big : big;
}

const plainText = /^[ -~]*$/;

function decodeText(bytes: Bytes): string {
  if (plainText.test(bytes)) return bytes;
  return Buffer.from(bytes.replaceAll('\x01\x01', '\0').replaceAll('\x01\x02', '\x01'), 'latin1').toString();
}

/** UTF-8, ended by a zero byte that occurs nowhere else. */
function encodeText(text: string): Bytes {
  if (plainText.test(text)) return `${text}\0`;
  const bytes = Buffer.from(text).toString('latin1');
  return `${bytes.replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01')}\0`;
}

function encodeValue(value: Value, type: Type): Bytes {
  if (value === null) return '\0';
  switch (type.kind) {
    case 'int':
    case 'decimal':
    case 'timestamp':
      return encodeInteger(value as Integer);
    case 'double':
      return `\x01${encodeNumber(value as number)}`;
    case 'boolean':
      return value ? '\x02' : '\x01';
    case 'string':
      return `\x01${encodeText(value as string)}`;
    default:
      return `\x01${encodeText(stringifyJson(value))}`;
  }
}

/** Two shortened keys and some numbers must fit in LMDB's 1,978 bytes. */
const maxPlainBytes = 868;
/** What `shortenKey` puts in place of a long key's end. */
export const hashBytes = 32;

function encodeWhole(values: Row, types: readonly Type[]): Bytes {
  let bytes = '';
  for (let index = 0; index < values.length; index++) bytes += encodeValue(values[index], types[index]);
  return bytes;
}

/** Keeps order, null first, and no key is the start of another. A long key ends in a hash of the whole. */
export function encodeKey(values: Row, types: readonly Type[]): Bytes {
  return shortenKey(encodeWhole(values, types));
}

/**
 * Writes the bytes of `encodeKey` for the key that lies in `values` from `at`, and returns how many, or -1 if there are
 * more than `maxBytes`. For the usual values it makes no string.
 */
export function writeKey(
  values: Row,
  at: number,
  types: readonly Type[],
  target: Uint8Array,
  maxBytes: number,
): number {
  let end = 0;
  for (let column = 0; column < types.length; column++) {
    const value = values[at + column];
    const type = types[column];
    if (typeof value === 'string' && type.kind === 'string') {
      const { length } = value;
      if (end + length + 2 > maxBytes) return -1;
      let index = 0;
      for (; index < length; index++) {
        const code = charCodeAt.call(value, index);
        if (code < 32 || code > 126) break;
        target[end + 1 + index] = code;
      }
      if (index === length) {
        target[end] = 1;
        end += length + 1;
        target[end++] = 0;
        continue;
      }
    } else if (typeof value === 'number' && value >= 0 && type.kind !== 'double' && type.kind !== 'json') {
      const high = Math.floor(value / 2 ** 32);
      const digits = high > 0 ? 8 - (Math.clz32(high) >> 3) : 4 - (Math.clz32(value) >> 3);
      if (end + digits + 1 > maxBytes) return -1;
      target[end++] = 0x80 + digits;
      for (let digit = digits - 1; digit >= 0; digit--)
        target[end++] = (digit < 4 ? value : high) >>> (8 * (digit & 3));
      continue;
    }
    const bytes = encodeValue(value, type);
    if (end + bytes.length > maxBytes) return -1;
    for (let index = 0; index < bytes.length; index++) target[end++] = charCodeAt.call(bytes, index);
  }
  return end;
}

/** One part of a key that sorts as `order by` does, with nulls last. Pass the whole through `shortenKey`. */
export function encodeSortValue(value: Value, type: Type, descending: boolean): Bytes {
  if (value === null) return '\x02';
  const bytes = encodeValue(value, type);
  if (!descending) return `\x01${bytes}`;
  let inverted = '\x01';
  for (let index = 0; index < bytes.length; index++) inverted += String.fromCharCode(255 - bytes.charCodeAt(index));
  return inverted;
}

export function shortenKey(bytes: Bytes): Bytes {
  if (bytes.length <= maxPlainBytes) return bytes;
  return bytes.slice(0, maxPlainBytes) + createHash('sha256').update(bytes, 'latin1').digest('binary');
}

export function isShortened(key: Bytes): boolean {
  return key.length > maxPlainBytes;
}

/** For keys that are not shortened, of the types that a pipeline's key can have. */
export function decodeKey(key: Bytes, types: readonly Type[]): Row {
  const values: Row = [];
  let at = 0;
  for (const { kind } of types) {
    const tag = key.charCodeAt(at++);
    const start = at;
    if (tag === 0) {
      values.push(null);
    } else if (kind === 'boolean') {
      values.push(tag === 2);
    } else if (kind === 'double') {
      at += numberBytes;
      values.push(decodeNumber(key, start));
    } else if (kind === 'string') {
      at = key.indexOf('\0', start) + 1;
      values.push(decodeText(key.slice(start, at - 1)));
    } else {
      at += Math.abs(tag - 0x80);
      values.push(decodeInteger(key.slice(start, at), tag < 0x80));
    }
  }
  return values;
}

/** The length of the key that starts at `from` in a longer one. */
export function keyLengthIn(bytes: Bytes, from: number, types: readonly Type[]): number {
  let at = from;
  for (const { kind } of types) {
    const tag = bytes.charCodeAt(at++);
    if (tag === 0 || kind === 'boolean') continue;
    if (kind === 'double') at += numberBytes;
    else if (kind === 'int' || kind === 'decimal' || kind === 'timestamp') at += Math.abs(tag - 0x80);
    else at = bytes.indexOf('\0', at) + 1 || Infinity;
  }
  return at - from <= maxPlainBytes ? at - from : maxPlainBytes + hashBytes;
}

/** What all keys that begin with `values` start with. If it had to be cut, others may too. */
export function encodeKeyStart(values: Row, types: readonly Type[]): Bytes {
  return encodeWhole(values, types).slice(0, maxPlainBytes);
}

/** Sorts after every key, and after everything that is made by adding to one. No key starts with this byte. */
export const afterAll: Bytes = '\xff\xff\xff';

/** The least bytes that sort after everything that starts with `prefix`. */
export function afterPrefix(prefix: Bytes): Bytes {
  let end = prefix.length;
  while (end > 0 && prefix.charCodeAt(end - 1) === 255) end--;
  if (end === 0) return afterAll;
  return prefix.slice(0, end - 1) + String.fromCharCode(prefix.charCodeAt(end - 1) + 1);
}

/** A short, stable stand-in for a name of any length. */
export function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 24);
}

import { isUtf8 } from 'node:buffer';
import { quoteJson } from '../../values/json-text.ts';
import { Rejection } from '../../values/reject.ts';
import { formatTimestamp, isTimestamp } from '../../values/timestamp.ts';
import { maxNesting, nestingFault } from '../json/scan.ts';

// Not msgpackr: it mends broken UTF-8 in silence, and its extensions let a record define structures that it compiles.

function unreadable(why: string): Rejection {
  return new Rejection('unreadable', `Not valid MessagePack: ${why}. Check what writes it, and the source's format.`);
}

class Transcoder {
  constructor(
    private readonly bytes: Buffer,
    public at: number,
    private readonly end: number,
  ) {}

  /** Passes `length` bytes and returns where they start. */
  private take(length: number): number {
    if (length > this.end - this.at) throw unreadable('it is cut short');
    this.at += length;
    return this.at - length;
  }

  private unsigned(size: number): number {
    return this.bytes.readUIntBE(this.take(size), size);
  }

  value(depth: number): string {
    const { bytes } = this;
    const tag = bytes[this.take(1)];
    if (tag < 0x80) return `${tag}`;
    if (tag < 0x90) return this.container(tag & 15, true, depth);
    if (tag < 0xa0) return this.container(tag & 15, false, depth);
    if (tag < 0xc0) return this.string(tag & 31);
    if (tag === 0xc0) return 'null';
    if (tag === 0xc1) throw unreadable('0xc1 starts no value');
    if (tag <= 0xc3) return `${tag === 0xc3}`;
    if (tag <= 0xc6) return `"${bytes.toString('base64', this.take(this.unsigned(1 << (tag - 0xc4))), this.at)}"`;
    if (tag <= 0xc9) return this.extension(this.unsigned(1 << (tag - 0xc7)));
    if (tag === 0xca) return `${bytes.readFloatBE(this.take(4))}`;
    if (tag === 0xcb) return `${bytes.readDoubleBE(this.take(8))}`;
    if (tag <= 0xce) return `${this.unsigned(1 << (tag - 0xcc))}`;
    if (tag === 0xcf) return `${bytes.readBigUInt64BE(this.take(8))}`;
    if (tag <= 0xd2) return `${bytes.readIntBE(this.take(1 << (tag - 0xd0)), 1 << (tag - 0xd0))}`;
    if (tag === 0xd3) return `${bytes.readBigInt64BE(this.take(8))}`;
    if (tag <= 0xd8) return this.extension(1 << (tag - 0xd4));
    if (tag <= 0xdb) return this.string(this.unsigned(1 << (tag - 0xd9)));
    if (tag <= 0xdf) return this.container(this.unsigned(2 << (tag & 1)), tag >= 0xde, depth);
    return `${tag - 0x100}`;
  }

  private string(length: number): string {
    const start = this.take(length);
    const text = this.bytes.toString('utf8', start, this.at);
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, this.at)))
      throw unreadable('a text is not UTF-8');
    return quoteJson(text);
  }

  private container(count: number, isMap: boolean, depth: number): string {
    if (depth >= maxNesting) throw nestingFault();
    const items: string[] = [];
    while (items.length < count) {
      const item = this.value(depth + 1);
      if (isMap && /^[[{]/.test(item)) throw unreadable('the key of a map is itself a map or an array');
      items.push(isMap ? `${item[0] === '"' ? item : `"${item}"`}:${this.value(depth + 1)}` : item);
    }
    return isMap ? `{${items.join(',')}}` : `[${items.join(',')}]`;
  }

  private extension(length: number): string {
    const { bytes } = this;
    const type = bytes.readInt8(this.take(1));
    const at = this.take(length);
    // JavaScript writers put this for `undefined`.
    if (type === 0 && length === 1) return 'null';
    if (type !== -1) throw unreadable(`extension ${type} is not part of the standard; write plain maps`);
    const wholeMs = (nanoseconds: number): number => Math.floor(nanoseconds / 1e6);
    let ms = NaN;
    if (length === 4) ms = bytes.readUInt32BE(at) * 1000;
    if (length === 8) ms = (bytes.readUIntBE(at + 3, 5) % 2 ** 34) * 1000 + wholeMs(bytes.readUInt32BE(at) >>> 2);
    if (length === 12) ms = Number(bytes.readBigInt64BE(at + 4)) * 1000 + wholeMs(bytes.readUInt32BE(at));
    if (!isTimestamp(ms)) throw unreadable('a timestamp is malformed, or outside the years 0 to 9999');
    return `"${formatTimestamp(ms)}"`;
  }
}

/** One MessagePack value as JSON text, so that fields read both alike. Binary becomes base64. Throws a `Rejection`. */
export function msgpackToJson(bytes: Buffer, start: number, end: number): string {
  const transcoder = new Transcoder(bytes, start, end);
  const json = transcoder.value(0);
  if (transcoder.at < end) throw unreadable(`more follows the value, at byte ${transcoder.at - start + 1}`);
  return json;
}

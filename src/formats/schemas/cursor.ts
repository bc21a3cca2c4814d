import { integer } from '../../values/integer.ts';
import { Rejection } from '../../values/reject.ts';
import type { Integer } from '../../values/value.ts';
import { utf8At, viewOf } from '../bytes.ts';

const maxVarintBytes = 10;
/** So many bytes of a varint hold 49 bits, which a double keeps exactly. */
const exactVarintBytes = 7;

/** How to pass over a value without its schema: by a number of bytes, or in one of these ways. */
export const extent = { varint: -1, sized: -2, zigzagSized: -3, unknown: -4 } as const;

/** Where a short value ends, which may be past the message's end. -1 for any other, which a `Cursor` must pass. */
export function skipQuickly(bytes: Buffer, at: number, size: number): number {
  if (size >= 0) return at + size;
  const first = bytes[at];
  if (size === extent.varint) return first < 0x80 ? at + 1 : bytes[at + 1] < 0x80 ? at + 2 : -1;
  if (size === extent.sized) return first < 0x80 ? at + 1 + first : -1;
  return size === extent.zigzagSized && (first & 0x81) === 0 ? at + 1 + (first >> 1) : -1;
}

/** Reads the parts that Avro and Protobuf share, and never past `end`. Each method throws a `Rejection`. */
export class Cursor {
  bytes: Buffer = Buffer.alloc(0);
  view = viewOf(this.bytes);
  at = 0;
  end = 0;

  constructor(private readonly language: string) {}

  open(bytes: Buffer, start: number, end: number): void {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }
    this.at = start;
    this.end = end;
  }

  fault(why: string): Rejection {
    return new Rejection('unreadable', `Not valid ${this.language}: ${why}. Check what writes it, and its schema.`);
  }

  /** Passes `length` bytes and returns where they start. */
  take(length: Integer): number {
    const { at } = this;
    if (length < 0 || length > this.end - at) {
      throw this.fault(`it is cut short, with ${this.end - at} bytes left where a value has ${length}`);
    }
    this.at = at + (length as number);
    return at;
  }

  /** An unsigned varint of up to 64 bits. */
  varint(): Integer {
    const { bytes, at } = this;
    if (at < this.end && bytes[at] < 0x80) {
      this.at = at + 1;
      return bytes[at];
    }
    return this.longVarint();
  }

  private longVarint(): Integer {
    const { bytes, at: start } = this;
    let stop = start;
    while (stop < this.end && bytes[stop] >= 0x80 && stop - start < maxVarintBytes - 1) stop++;
    if (stop >= this.end) throw this.fault('it is cut short');
    if (stop - start === maxVarintBytes - 1 && bytes[stop] > 1) throw this.fault('a number has more than 64 bits');
    this.at = stop + 1;
    if (stop - start < exactVarintBytes) {
      let value = 0;
      for (let at = stop; at >= start; at--) value = value * 128 + (bytes[at] & 0x7f);
      return value;
    }
    let big = 0n;
    for (let at = stop; at >= start; at--) big = (big << 7n) | BigInt(bytes[at] & 0x7f);
    return integer(big);
  }

  zigzag(): Integer {
    const value = this.varint();
    if (typeof value === 'bigint') return integer((value >> 1n) ^ -(value & 1n));
    if (value <= 0x7fffffff) return (value >>> 1) ^ -(value & 1);
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  double(): number {
    return this.view.getFloat64(this.take(8), true);
  }

  float(): number {
    return this.view.getFloat32(this.take(4), true);
  }

  text(length: Integer): string {
    const text = utf8At(this.bytes, this.take(length), this.at);
    if (text === undefined) throw this.fault('a text is not UTF-8');
    return text;
  }

  /** As a JSON string. */
  base64(length: Integer): string {
    return `"${this.bytes.toString('base64', this.take(length), this.at)}"`;
  }
}

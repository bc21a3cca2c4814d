import type { Integer } from '../../values/value.ts';

/** Writes the parts that Avro and Protobuf share into a buffer that grows. */
export class ByteWriter {
  private buffer = Buffer.allocUnsafe(256);
  /** Setting it back takes back what was written since. */
  length = 0;

  /** Makes room for `size` more bytes and returns where they start. It may replace `buffer`. */
  private reserve(size: number): number {
    const at = this.length;
    if (at + size > this.buffer.length) this.buffer = Buffer.concat([this.buffer.subarray(0, at)], 2 * (at + size));
    this.length += size;
    return at;
  }

  byte(value: number): void {
    const at = this.reserve(1);
    this.buffer[at] = value;
  }

  /** A negative value is written as its 64 bits. */
  varint(value: Integer): void {
    if (typeof value === 'number' && value >= 0) {
      let left = value;
      for (; left > 0x7f; left = Math.floor(left / 128)) this.byte((left % 128) | 0x80);
      this.byte(left);
      return;
    }
    let left = BigInt.asUintN(64, BigInt(value));
    for (; left > 0x7fn; left >>= 7n) this.byte(Number(left & 0x7fn) | 0x80);
    this.byte(Number(left));
  }

  zigzag(value: Integer): void {
    if (typeof value === 'number' && Math.abs(value) < 2 ** 52) this.varint(value < 0 ? -2 * value - 1 : 2 * value);
    else this.varint((BigInt(value) << 1n) ^ (BigInt(value) >> 63n));
  }

  double(value: number): void {
    const at = this.reserve(8);
    this.buffer.writeDoubleLE(value, at);
  }

  float(value: number): void {
    const at = this.reserve(4);
    this.buffer.writeFloatLE(value, at);
  }

  /** Little-endian, signed or not. */
  fixed(value: Integer, size: 4 | 8): void {
    const at = this.reserve(size);
    if (size === 4) this.buffer.writeUInt32LE(Number(value) >>> 0, at);
    else this.buffer.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), at);
  }

  bytes(value: Buffer): void {
    const at = this.reserve(value.length);
    value.copy(this.buffer, at);
  }

  /** A copy of what was written from `start` on, which it takes back. */
  take(start = 0): Buffer {
    const written = Buffer.from(this.buffer.subarray(start, this.length));
    this.length = start;
    return written;
  }
}

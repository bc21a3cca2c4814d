// Kafka's field encodings, for the requests that kafkajs lacks or makes slowly. Newer versions of a request are
// "flexible": their lengths are varints, and each structure ends with a list of tagged fields.

export function int64At(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);
}

export function setInt64At(bytes: Buffer, at: number, value: number): void {
  bytes.writeInt32BE(Math.floor(value / 2 ** 32), at);
  bytes.writeUInt32BE(value >>> 0, at + 4);
}

export class WireWriter {
  private readonly flexible: boolean;
  private bytes = Buffer.allocUnsafe(256);
  private end = 0;

  constructor(flexible: boolean) {
    this.flexible = flexible;
    this.endStructure(); // of the request's header
  }

  int8(value: number): this {
    const at = this.take(1);
    this.bytes[at] = value;
    return this;
  }

  int16(value: number): this {
    return this.int8(value >> 8).int8(value);
  }

  int32(value: number): this {
    return this.int16(value >> 16).int16(value);
  }

  int64(value: number): this {
    return this.int32(Math.floor(value / 2 ** 32)).int32(value);
  }

  raw(bytes: Buffer): this {
    const at = this.take(bytes.length);
    bytes.copy(this.bytes, at);
    return this;
  }

  /** The length of an array or of bytes. */
  count(count: number): this {
    if (!this.flexible) return this.int32(count);
    let left = count + 1;
    for (; left > 127; left >>>= 7) this.int8(left | 128);
    return this.int8(left);
  }

  string(text: string | null): this {
    const bytes = Buffer.from(text ?? '');
    const length = text === null ? -1 : bytes.length;
    return (this.flexible ? this.count(length) : this.int16(length)).raw(bytes);
  }

  endStructure(): this {
    return this.flexible ? this.int8(0) : this;
  }

  finish(): Buffer {
    return this.bytes.subarray(0, this.end);
  }

  private take(length: number): number {
    if (this.end + length > this.bytes.length) {
      const larger = Buffer.allocUnsafe(this.end * 2 + length);
      this.bytes.copy(larger, 0, 0, this.end);
      this.bytes = larger;
    }
    this.end += length;
    return this.end - length;
  }
}

export class WireReader {
  private readonly bytes: Buffer;
  private readonly flexible: boolean;
  private at = 0;

  constructor(bytes: Buffer, flexible: boolean) {
    this.bytes = bytes;
    this.flexible = flexible;
    this.endStructure(); // of the reply's header
  }

  /** Passes over `length` bytes, and gives their place. */
  skip(length: number): number {
    if (length < 0 || this.at + length > this.bytes.length) throw new Error("Kafka's reply ends in mid-field");
    this.at += length;
    return this.at - length;
  }

  int16(): number {
    return this.bytes.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.bytes.readInt32BE(this.skip(4));
  }

  int64(): number {
    return int64At(this.bytes, this.skip(8));
  }

  /** Not a copy. */
  raw(length: number): Buffer {
    return this.bytes.subarray(this.skip(length), this.at);
  }

  /** The length of an array or of bytes; 0 for null. */
  count(): number {
    return Math.max(0, this.flexible ? this.varint() - 1 : this.int32());
  }

  /** Empty for null. */
  string(): string {
    return this.raw(this.flexible ? this.count() : Math.max(0, this.int16())).toString();
  }

  structures<T>(read: () => T): T[] {
    const all: T[] = [];
    for (let left = this.count(); left > 0; left--) {
      all.push(read());
      this.endStructure();
    }
    return all;
  }

  private endStructure(): void {
    for (let tags = this.flexible ? this.varint() : 0; tags > 0; tags--) {
      this.varint();
      this.skip(this.varint());
    }
  }

  private varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.bytes[this.skip(1)];
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }
}

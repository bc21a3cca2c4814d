import { BACKSLASH, QUOTE, SPACE } from './splitter.ts';

const MINUS = 45;
export const POINT = 46;
const ZERO = 48;

const escapes = Array.from({ length: SPACE }, (_, byte) => JSON.stringify(String.fromCharCode(byte)).slice(1, -1));

function afterDigits(text: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && text[at] >= ZERO && text[at] <= ZERO + 9) at++;
  return at;
}

export function isJsonNumber(text: Buffer, start: number, end: number): boolean {
  const first = text[start] === MINUS ? start + 1 : start;
  let at = afterDigits(text, first, end);
  if (at === first || (text[first] === ZERO && at > first + 1)) return false;
  if (at < end && text[at] === POINT) {
    const fraction = at + 1;
    at = afterDigits(text, fraction, end);
    if (at === fraction) return false;
  }
  if (at === end) return true;
  if ((text[at] | 32) !== 101) return false;
  const exponent = text[at + 1] === MINUS || text[at + 1] === 43 ? at + 2 : at + 1;
  return exponent < end && afterDigits(text, exponent, end) === end;
}

/** A text that is written for every row, kept as words, which are copied four times as fast as bytes. */
export class Phrase {
  readonly length: number;
  readonly words: Int32Array;

  constructor(text: string) {
    const bytes = Buffer.from(`${text}   `);
    this.length = bytes.length - 3;
    this.words = Int32Array.from({ length: bytes.length >> 2 }, (_, index) => bytes.readInt32LE(index * 4));
  }
}

/** Writes CSV cells as JSON, from bytes to bytes. Its loops beat `Buffer.copy` on pieces this short. */
export class JsonCells {
  bytes: Buffer;
  length = 0;
  private view: DataView;

  constructor(expectedBytes: number) {
    this.bytes = Buffer.allocUnsafe(expectedBytes);
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset);
  }

  /** The other methods do not check for room. */
  reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.bytes.length * 2, this.length + more));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = new DataView(larger.buffer, larger.byteOffset);
  }

  /** May touch three bytes past its end. */
  phrase({ words, length }: Phrase): void {
    for (let index = 0; index < words.length; index++) this.view.setInt32(this.length + index * 4, words[index], true);
    this.length += length;
  }

  copy(text: Buffer, start = 0, end = text.length): void {
    const { bytes } = this;
    let { length } = this;
    for (let at = start; at < end; at++) bytes[length++] = text[at];
    this.length = length;
  }

  /** Takes up to six bytes for each, and two more. In a quoted cell, quotes are doubled. */
  string(text: Buffer, start: number, end: number, quoted: boolean): void {
    const { bytes } = this;
    let { length } = this;
    bytes[length++] = QUOTE;
    for (let at = start; at < end; at++) {
      const byte = text[at];
      if (byte < SPACE) length += bytes.write(escapes[byte], length, 'latin1');
      else {
        if (byte === QUOTE || byte === BACKSLASH) bytes[length++] = BACKSLASH;
        if (byte === QUOTE && quoted) at++;
        bytes[length++] = byte;
      }
    }
    bytes[length++] = QUOTE;
    this.length = length;
  }
}

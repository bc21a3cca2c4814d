import { quoteJson } from '../../values/json-text.ts';
import { isTimestamp } from '../../values/timestamp.ts';
import { type Column, isWholeRecord, type Row, type Type, type Value } from '../../values/value.ts';
import { viewOf } from '../bytes.ts';
import { LentText } from '../json/lent-text.ts';
import { stringAt } from '../json/parse.ts';
import { quote } from '../json/scan.ts';
import { maxNumeralBytes, putDecimal, putShortDouble, putTimestamp } from './digits.ts';
import { jsonOf } from './json.ts';

const backslash = 0x5c;
/** From this length on, Node encodes a text sooner than a loop over its characters does. */
const longText = 40;
// Once a call has seen strings of several of V8's kinds, `text.charCodeAt` is looked up anew for each character.
const { charCodeAt } = String.prototype;

/** Text that stands between values, in words of four bytes. The last may be padded. */
class Lead {
  readonly length: number;
  private readonly words: Int32Array;

  constructor(text: string) {
    this.length = Buffer.byteLength(text);
    const padded = Buffer.from(`${text}   `);
    this.words = Int32Array.from({ length: padded.length >> 2 }, (_, index) => padded.readInt32LE(index * 4));
  }

  put(view: DataView, at: number): number {
    const { words } = this;
    for (let index = 0; index < words.length; index++) view.setInt32(at + index * 4, words[index], true);
    return at + this.length;
  }
}

/** Writes rows as lines of JSON into a buffer that grows. Each is what `jsonEncoder` gives, and a line end. */
export class JsonWriter {
  /** Setting it back takes back what was written since. */
  length = 0;
  bytes: Buffer = Buffer.alloc(0);
  private view = viewOf(this.bytes);
  private readonly types: Type[];
  private readonly kinds: Type['kind'][];
  private readonly scales: number[];
  private readonly leads: Lead[];
  private readonly ending: Lead;
  /** Room for a row's leads and numerals. It is made again behind each text. */
  private readonly rowBytes: number;

  constructor(columns: readonly Column[]) {
    const isBare = columns.length === 1 && isWholeRecord(columns);
    this.types = columns.map(({ type }) => type);
    this.kinds = this.types.map(({ kind }) => kind);
    this.scales = this.types.map((type) => (type.kind === 'decimal' ? type.scale : 0));
    this.leads = columns.map(({ name }, index) => new Lead(isBare ? '' : `${index ? ',' : '{'}${quoteJson(name)}:`));
    this.ending = new Lead(isBare ? '\n' : columns.length > 0 ? '}\n' : '{}\n');
    this.rowBytes = [...this.leads, this.ending].reduce((sum, { length }) => sum + length + maxNumeralBytes, 0);
  }

  /** The row lies in `values` from `from`. A string may be a `LentText`. */
  write(values: Row, from: number): void {
    const { leads } = this;
    let at = this.length;
    this.reserve(at, 0);
    for (let column = 0; column < leads.length; column++) {
      at = this.putValue(leads[column].put(this.view, at), values[from + column], column);
    }
    this.length = this.ending.put(this.view, at);
  }

  private putValue(at: number, value: Value, column: number): number {
    const kind = this.kinds[column];
    let end = -1;
    if (typeof value === 'number') {
      if (kind === 'decimal') end = putDecimal(this.view, at, value, this.scales[column]);
      else if (kind === 'timestamp') end = this.putTime(at, value);
      else end = putShortDouble(this.view, at, value);
    } else if (typeof value === 'string') {
      if (kind !== 'record') end = this.putPlain(at, value);
    } else if (value instanceof LentText) {
      // Other writers escape other characters, so such a text is spelt anew.
      end = this.putLent(at, value);
      return end >= 0 ? end : this.putJson(at, quoteJson(stringAt(value.bytes, value.start, value.end)));
    }
    return end >= 0 ? end : this.putJson(at, jsonOf(value, this.types[column]));
  }

  private putTime(at: number, ms: number): number {
    if (!isTimestamp(ms)) return -1;
    const { view } = this;
    const end = putTimestamp(view, at + 1, ms);
    view.setUint8(at, quote);
    view.setUint8(end, quote);
    return end + 1;
  }

  /** Returns -1 if the text needs an escape, or is short and not ASCII. */
  private putPlain(start: number, text: string): number {
    const { length } = text;
    this.reserve(start, length * 3);
    const { bytes } = this;
    let at = start;
    bytes[at++] = quote;
    if (length >= longText) {
      at += bytes.write(text, at);
      if (needsEscape(this.view, start + 1, at)) return -1;
    } else {
      for (let index = 0; index < length; index++) {
        const code = charCodeAt.call(text, index);
        if (code < 0x20 || code > 0x7f || code === quote || code === backslash) return -1;
        bytes[at++] = code;
      }
    }
    bytes[at] = quote;
    return at + 1;
  }

  /** Returns -1 if the text has an escape. */
  private putLent(at: number, { view: source, start, end }: LentText): number {
    const length = end - start;
    this.reserve(at, length);
    const { view } = this;
    let backslashes = 0;
    let done = 0;
    for (; done + 4 <= length; done += 4) {
      const word = source.getInt32(start + done, true);
      backslashes |= zeroBytesOf(word ^ 0x5c5c5c5c);
      view.setInt32(at + done, word, true);
    }
    for (; done < length; done++) {
      const byte = source.getUint8(start + done);
      if (byte === backslash) return -1;
      view.setUint8(at + done, byte);
    }
    return backslashes === 0 ? at + length : -1;
  }

  private putJson(at: number, json: string): number {
    this.reserve(at, json.length * 3);
    const { bytes } = this;
    if (json.length >= longText) return at + bytes.write(json, at);
    for (let index = 0; index < json.length; index++) {
      const code = charCodeAt.call(json, index);
      if (code > 0x7f) return at + bytes.write(json, at);
      bytes[at + index] = code;
    }
    return at + json.length;
  }

  /** It may replace `bytes` and `view`. */
  private reserve(at: number, size: number): void {
    if (at + size + this.rowBytes > this.bytes.length) this.grow(at, 2 * at + size + this.rowBytes);
  }

  private grow(kept: number, size: number): void {
    const larger = Buffer.allocUnsafe(size);
    this.bytes.copy(larger, 0, 0, kept);
    this.bytes = larger;
    this.view = viewOf(larger);
  }
}

/** Not 0 if a byte of the word is 0. */
function zeroBytesOf(word: number): number {
  return (word - 0x01010101) & ~word & 0x80808080;
}

/** Whether UTF-8 has a control character, a quote or a backslash. It is at least four bytes long. */
function needsEscape(view: DataView, start: number, end: number): boolean {
  let marks = 0;
  for (let at = start; at < end; at += 4) {
    const word = view.getInt32(Math.min(at, end - 4), true);
    const controls = (word - 0x20202020) & ~word & 0x80808080;
    marks |= controls | zeroBytesOf(word ^ 0x22222222) | zeroBytesOf(word ^ 0x5c5c5c5c);
  }
  return marks !== 0;
}

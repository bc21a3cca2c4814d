import type { Value } from '../../values/value.ts';
import {
  closeBrace,
  closeBracket,
  comma,
  openBrace,
  openBracket,
  quote,
  skipByteOrderMark,
  skipColon,
  skipSpace,
  skipString,
  skipValue,
  syntaxFault,
} from './scan.ts';

/** Integers keep all their digits. `NaN`, and a number too large for a double, become null. Throws a `Rejection`. */
export function parseJson(text: string): Value {
  const bytes = Buffer.from(text);
  const end = bytes.length;
  const start = skipSpace(bytes, skipByteOrderMark(bytes, 0, end), end);
  const stop = skipValue(bytes, start, end, 0);
  if (stop < 0 || skipSpace(bytes, stop, end) < end) throw syntaxFault(bytes, start, end, stop);
  return valueAt(bytes, start, stop);
}

// Everything below reads bytes that have been checked already.

/** `start` and `end` take in the quotes. Half a surrogate pair becomes U+FFFD. */
export function stringAt(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString('utf8', start + 1, end - 1);
  return text.includes('\\') ? (JSON.parse(`"${text}"`) as string).toWellFormed() : text;
}

/** What `JSON.parse` gets wrong or refuses: long or huge numbers, Python's words, and escaped surrogates. */
const needsCare = /\d{16}|\d[eE]\+?\d{3}|NaN|Infinity|\\u[dD]/;

export function valueAt(bytes: Buffer, start: number, end: number): Value {
  const text = bytes.toString('utf8', start, end);
  return needsCare.test(text) ? new ExactBuilder(bytes, start, end).value() : JSON.parse(text);
}

/** Walks a container. `visit` gets where a name (for an array, nothing) and its value start, and returns the value's end. */
export function walkContainer(
  bytes: Buffer,
  start: number,
  end: number,
  visit: (nameStart: number, nameEnd: number, valueStart: number) => number,
): number {
  const isObject = bytes[start] === openBrace;
  let at = skipSpace(bytes, start + 1, end);
  while (bytes[at] !== closeBrace && bytes[at] !== closeBracket) {
    const nameEnd = isObject ? skipString(bytes, at, end) : at;
    at = skipSpace(bytes, visit(at, nameEnd, isObject ? skipColon(bytes, nameEnd, end) : at), end);
    if (bytes[at] === comma) at = skipSpace(bytes, at + 1, end);
  }
  return at + 1;
}

class ExactBuilder {
  constructor(
    private readonly bytes: Buffer,
    private at: number,
    private readonly end: number,
  ) {}

  value(): Value {
    const { bytes, at: start, end } = this;
    if (bytes[start] === openBrace || bytes[start] === openBracket) return this.container();
    this.at = skipValue(bytes, start, end, 0);
    if (bytes[start] === quote) return stringAt(bytes, start, this.at);
    const text = bytes.toString('latin1', start, this.at);
    if (text === 'true' || text === 'false') return text === 'true';
    const number = Number(text);
    if (!Number.isFinite(number)) return null;
    return Number.isSafeInteger(number) || /[.eE]/.test(text) ? number : BigInt(text);
  }

  private container(): Value {
    const { bytes, at: start, end } = this;
    const names: string[] = [];
    const values: Value[] = [];
    this.at = walkContainer(bytes, start, end, (nameStart, nameEnd, valueStart) => {
      if (nameEnd > nameStart) names.push(stringAt(bytes, nameStart, nameEnd));
      this.at = valueStart;
      values.push(this.value());
      return this.at;
    });
    // `fromEntries` makes `__proto__` an own key, where an assignment would not.
    return bytes[start] === openBracket ? values : Object.fromEntries(names.map((name, at) => [name, values[at]]));
  }
}

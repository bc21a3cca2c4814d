import { Rejection } from '../../values/reject.ts';

// Each `skip` function checks one piece of JSON that starts at `at`, looks at nothing from `end` on, and returns where
// the piece ends. For a fault it returns a negative number, which `syntaxFault` explains: `~position` or `tooDeep`.

export const maxNesting = 256;
export const tooDeep = -(2 ** 30);

export const quote = 0x22;
export const comma = 0x2c;
export const colon = 0x3a;
export const openBracket = 0x5b;
export const closeBracket = 0x5d;
export const openBrace = 0x7b;
export const closeBrace = 0x7d;
const backslash = 0x5c;

export function isSpace(byte: number): boolean {
  return byte <= 0x20 && (byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09);
}

export function skipSpace(bytes: Buffer, at: number, end: number): number {
  while (at < end && isSpace(bytes[at])) at++;
  return at;
}

export function skipByteOrderMark(bytes: Buffer, at: number, end: number): number {
  return at + 3 <= end && bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf ? at + 3 : at;
}

const plainInString = Uint8Array.from({ length: 256 }, (_, byte) =>
  byte >= 0x20 && byte < 0x80 && byte !== quote && byte !== backslash ? 1 : 0,
);

export function skipString(bytes: Buffer, at: number, end: number): number {
  return at < end && bytes[at] === quote ? skipRestOfString(bytes, at + 1, end) : ~at;
}

/** From anywhere between two characters of a string. */
function skipRestOfString(bytes: Buffer, at: number, end: number): number {
  while (at < end) {
    const byte = bytes[at];
    if (plainInString[byte] === 1) at++;
    else if (byte === quote) return at + 1;
    else {
      at = byte === backslash ? skipEscape(bytes, at, end) : skipWideCharacter(bytes, at, end);
      if (at < 0) return at;
    }
  }
  return ~end;
}

/** As `skipString` from an opening quote, but four bytes at a time. */
export function skipStringByWords(bytes: Buffer, view: DataView, start: number, end: number): number {
  let at = (start + 1) | 0;
  while (((at + 4) | 0) <= end) {
    const word = view.getInt32(at, true);
    // The lowest bit that is left marks the first quote, control, backslash or byte above ASCII.
    const marks = (word | ((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & (0x80808080 | 0);
    if (marks === 0) {
      at = (at + 4) | 0;
      continue;
    }
    at = (at + ((31 - Math.clz32(marks & (0 - marks))) >> 3)) | 0;
    const byte = view.getUint8(at);
    if (byte === 0x22) return (at + 1) | 0;
    at = (byte === backslash ? skipEscape(bytes, at, end) : skipWideCharacter(bytes, at, end)) | 0;
    if (at < 0) return at;
  }
  return skipRestOfString(bytes, at, end);
}

const shortEscapes = Uint8Array.from({ length: 256 }, (_, byte) => +'"\\/bfnrt'.includes(String.fromCharCode(byte)));

function skipEscape(bytes: Buffer, at: number, end: number): number {
  if (at + 2 > end) return ~end;
  if (shortEscapes[bytes[at + 1]] === 1) return at + 2;
  if (bytes[at + 1] !== 0x75) return ~(at + 1);
  for (let digit = at + 2; digit < at + 6; digit++) {
    if (digit === end) return ~end;
    const letter = bytes[digit] | 0x20;
    if ((bytes[digit] ^ 0x30) > 9 && (letter < 0x61 || letter > 0x66)) return ~digit;
  }
  return at + 6;
}

/** Two to four bytes of UTF-8. The second one's range rules out overlong forms, surrogates and what is past U+10FFFF. */
function skipWideCharacter(bytes: Buffer, at: number, end: number): number {
  const first = bytes[at];
  const stop = at + (first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4);
  if (first < 0xc2 || first > 0xf4 || stop > end) return ~at;
  const least = first === 0xe0 ? 0xa0 : first === 0xf0 ? 0x90 : 0x80;
  const most = first === 0xed ? 0x9f : first === 0xf4 ? 0x8f : 0xbf;
  if (bytes[at + 1] < least || bytes[at + 1] > most) return ~at;
  for (let next = at + 2; next < stop; next++) if ((bytes[next] & 0xc0) !== 0x80) return ~at;
  return stop;
}

function skipDigits(bytes: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && (bytes[at] ^ 0x30) < 10) at++;
  return at > start ? at : ~at;
}

function skipNumber(bytes: Buffer, at: number, end: number): number {
  if (bytes[at] === 0x2d) at++;
  if (at === end) return ~end;
  if (bytes[at] === 0x49) return skipWord(bytes, at, end, 'Infinity');
  at = bytes[at] === 0x30 ? at + 1 : skipDigits(bytes, at, end);
  if (at >= 0 && at < end && bytes[at] === 0x2e) at = skipDigits(bytes, at + 1, end);
  if (at < 0 || at === end || (bytes[at] | 0x20) !== 0x65) return at;
  const signed = at + 1 < end && (bytes[at + 1] === 0x2b || bytes[at + 1] === 0x2d);
  return skipDigits(bytes, at + (signed ? 2 : 1), end);
}

function skipWord(bytes: Buffer, at: number, end: number, word: string): number {
  for (let index = 0; index < word.length; index++, at++) {
    if (at === end || bytes[at] !== word.charCodeAt(index)) return ~at;
  }
  return at;
}

/** From the end of a member's name to the start of its value. */
export function skipColon(bytes: Buffer, at: number, end: number): number {
  at = skipSpace(bytes, at, end);
  return at < end && bytes[at] === colon ? skipSpace(bytes, at + 1, end) : ~at;
}

function skipContainer(bytes: Buffer, at: number, end: number, depth: number, close: number): number {
  if (depth >= maxNesting) return tooDeep;
  at = skipSpace(bytes, at + 1, end);
  if (at < end && bytes[at] === close) return at + 1;
  for (;;) {
    if (close === closeBrace) {
      at = skipString(bytes, at, end);
      if (at >= 0) at = skipColon(bytes, at, end);
      if (at < 0) return at;
    }
    at = skipValue(bytes, at, end, depth + 1);
    if (at < 0) return at;
    at = skipSpace(bytes, at, end);
    if (at < end && bytes[at] === close) return at + 1;
    if (at === end || bytes[at] !== comma) return ~at;
    at = skipSpace(bytes, at + 1, end);
  }
}

/** Takes Python's `NaN`, `Infinity` and `-Infinity` too. `depth` counts the containers round the value. */
export function skipValue(bytes: Buffer, at: number, end: number, depth: number): number {
  if (at >= end) return ~end;
  switch (bytes[at]) {
    case 0x22:
      return skipRestOfString(bytes, at + 1, end);
    case 0x7b:
      return skipContainer(bytes, at, end, depth, closeBrace);
    case 0x5b:
      return skipContainer(bytes, at, end, depth, closeBracket);
    case 0x6e:
      return skipWord(bytes, at, end, 'null');
    case 0x74:
      return skipWord(bytes, at, end, 'true');
    case 0x66:
      return skipWord(bytes, at, end, 'false');
    case 0x4e:
      return skipWord(bytes, at, end, 'NaN');
    default:
      return skipNumber(bytes, at, end);
  }
}

export function nestingFault(): Rejection {
  return new Rejection('too_large', `The record is nested more than ${maxNesting} levels deep. Send a flatter one.`);
}

/** Why the bytes from `start` to `end` are not one JSON value, given what skipping them returned. */
export function syntaxFault(bytes: Buffer, start: number, end: number, skipped: number): Rejection {
  if (skipped === tooDeep) return nestingFault();
  const at = skipped < 0 ? ~skipped : skipSpace(bytes, skipped, end);
  const unreadable = (why: string): Rejection => new Rejection('unreadable', `Not valid JSON: ${why}`);
  if (at >= end) return unreadable('it is cut short. Send each value whole, as one record.');
  const place = `at byte ${at - start + 1}`;
  if (skipped >= 0) return unreadable(`more follows the value, ${place}. Send one value in each record.`);
  if (bytes[at] >= 0x80 && skipWideCharacter(bytes, at, end) < 0) {
    return unreadable(`0x${bytes[at].toString(16)} ${place} is not UTF-8. Send UTF-8, or set the source's format.`);
  }
  const found = JSON.stringify(bytes.toString('utf8', at, Math.min(end, at + 16)));
  const isObject = bytes[start] === openBrace;
  const remedy = isObject ? 'Mend what writes it.' : 'For plain text, set format: text on the source.';
  return unreadable(`unexpected ${found} ${place}. ${remedy}`);
}

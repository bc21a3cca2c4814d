import { isSpace, quote, skipString } from './scan.ts';

const mayNeedMending = /[\n\r]|NaN|Infinity/;

/** A checked record as one line of strict JSON: as it is if it can be. `NaN` and `Infinity` become null. */
export function oneLineAt(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString('utf8', start, end);
  if (!mayNeedMending.test(text)) return text;
  const compact = text.includes('\n') || text.includes('\r');
  const line = Buffer.allocUnsafe(Math.ceil(((end - start) * 4) / 3));
  let length = 0;
  for (let at = start; at < end; ) {
    const byte = bytes[at];
    if (byte === quote) {
      for (const stop = skipString(bytes, at, end); at < stop; at++) line[length++] = bytes[at];
    } else if (byte === 0x4e || byte === 0x49) {
      if (at > start && bytes[at - 1] === 0x2d) length--;
      length += line.write('null', length, 'latin1');
      at += byte === 0x4e ? 'NaN'.length : 'Infinity'.length;
    } else {
      if (!compact || !isSpace(byte)) line[length++] = byte;
      at++;
    }
  }
  return line.toString('utf8', 0, length);
}

// MessagePack for the lists of numbers and text that most of the state is. Once msgpackr has seen strings of several of
// V8's kinds, it looks `charCodeAt` up anew for each character, and takes four times as long.

const { charCodeAt } = String.prototype;

/** Bytes `start` to `end` of a buffer that the next call overwrites. LMDB takes them so, without a copy. */
export type Packed = Buffer & { start: number; end: number };

export const packedBuffer = (size: number): Packed => Object.assign(Buffer.allocUnsafeSlow(size), { start: 0, end: 0 });

const target = packedBuffer(512 * 1024);
const view = new DataView(target.buffer);
const maxLength = 0xffff;
/** Room for a header or a number. */
const lastStart = target.length - 9;

/** Undefined if the value is of another kind, or large. */
export function packPlain(value: unknown): Packed | undefined {
  target.end = write(value, 0);
  return target.end < 0 ? undefined : target;
}

/** These return where the next value starts, or -1. */
function write(value: unknown, at: number): number {
  if (at > lastStart) return -1;
  if (typeof value === 'number') return writeNumber(value, at);
  if (typeof value === 'string') return writeText(value, at);
  if (Array.isArray(value)) return writeList(value, at);
  if (value !== null && typeof value !== 'boolean') return -1;
  target[at] = value === null ? 0xc0 : value ? 0xc3 : 0xc2;
  return at + 1;
}

function writeNumber(value: number, at: number): number {
  if ((value | 0) !== value) {
    target[at] = 0xcb;
    view.setFloat64(at + 1, value);
    return at + 9;
  }
  if (value >= -0x20 && value < 0x80) {
    target[at] = value;
    return at + 1;
  }
  if (value > 0 && value < 0x10000) {
    target[at] = 0xcd;
    view.setUint16(at + 1, value);
    return at + 3;
  }
  target[at] = 0xd2;
  view.setInt32(at + 1, value);
  return at + 5;
}

function writeText(text: string, start: number): number {
  const { length } = text;
  if (length * 3 > maxLength || start + length * 3 > lastStart) return -1;
  // A call into Node costs about what copying this many characters here does.
  if (length < 0x20) {
    let index = 0;
    for (let code = 0; index < length; index++) {
      code = charCodeAt.call(text, index);
      if (code >= 0x80) break;
      target[start + 1 + index] = code;
    }
    target[start] = 0xa0 | length;
    if (index === length) return start + 1 + length;
  }
  const bytes = target.write(text, start + 3);
  target[start] = 0xda;
  view.setUint16(start + 1, bytes);
  return start + 3 + bytes;
}

function writeList(items: unknown[], start: number): number {
  const { length } = items;
  if (length > maxLength) return -1;
  let at = start;
  if (length < 0x10) target[at++] = 0x90 | length;
  else {
    target[at] = 0xdc;
    view.setUint16(at + 1, length);
    at += 3;
  }
  for (let index = 0; index < length && at >= 0; index++) {
    const item = items[index];
    at = typeof item === 'number' && at <= lastStart ? writeNumber(item, at) : write(item, at);
  }
  return at;
}

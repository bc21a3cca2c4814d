// Reads what `pack-plain.ts` writes. For a small value, msgpackr spends more on setting out, and on changing the layout
// of its arrays as numbers and lists enter them, than on reading.

/** The value is of a kind that only msgpackr reads. */
export const notPlain = Symbol('not plain');

const maxBlankLength = 256;
/** By length: a list of nulls. Its copies take any value without changing their layout. */
const blanks: unknown[][] = [];

let bytes: Buffer = Buffer.alloc(0);
let view = new DataView(bytes.buffer);
let at = 0;

/** `source` should be the same buffer for many calls. */
export function unpackPlain(source: Buffer, start: number, end: number): unknown {
  if (source !== bytes) {
    bytes = source;
    view = new DataView(source.buffer, source.byteOffset, source.length);
  }
  at = start;
  const value = read();
  return at === end ? value : notPlain;
}

function read(): unknown {
  const tag = bytes[at++];
  if (tag < 0x80) return tag;
  if (tag >= 0xe0) return tag - 0x100;
  if (tag >= 0x90 && tag < 0xa0) return readList(tag - 0x90);
  if (tag >= 0xa0 && tag < 0xc0) return readText(tag - 0xa0);
  switch (tag) {
    case 0xcb:
      return view.getFloat64(take(8));
    case 0xcd:
      return view.getUint16(take(2));
    case 0xd2:
      return view.getInt32(take(4));
    case 0xc0:
      return null;
    case 0xc2:
    case 0xc3:
      return tag === 0xc3;
    case 0xda:
      return readText(view.getUint16(take(2)));
    case 0xdc:
      return readList(view.getUint16(take(2)));
    default:
      return notPlain;
  }
}

/** Passes so many bytes, and returns where they start. */
function take(count: number): number {
  at += count;
  return at - count;
}

function readText(length: number): string {
  return bytes.toString('utf8', take(length), at);
}

function readList(length: number): unknown {
  if (length > maxBlankLength) return notPlain;
  blanks[length] ??= Array.from({ length }, () => null);
  const items = blanks[length].slice();
  for (let index = 0; index < length; index++) {
    const item = read();
    if (item === notPlain) return notPlain;
    items[index] = item;
  }
  return items;
}

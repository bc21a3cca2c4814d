import { isUtf8 } from 'node:buffer';
import { Failure } from '../../system/failure.ts';

const marks: [hex: string, encoding: string][] = [
  ['efbbbf', 'utf-8'],
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

export const expectedEncoding = 'a known encoding. Write one such as utf-8, utf-16le, windows-1252 or shift_jis.';

async function loadIconv() {
  return (await import('iconv-lite')).default;
}

export async function isEncoding(name: string): Promise<boolean> {
  return !/^(base64|hex)$/i.test(name) && (await loadIconv()).encodingExists(name);
}

/** A byte-order mark outranks the option, so that one folder can hold both old files and marked ones. */
export function encodingOf(head: Buffer, given: string | undefined): string {
  const start = head.toString('hex', 0, 4);
  const marked = marks.find(([hex]) => start.startsWith(hex))?.[1];
  if (marked) return marked;
  if (given) return /^utf-?8$/i.test(given) ? 'utf-8' : given;
  // In UTF-16 without a mark, every other byte of Latin text is zero.
  const pairs = Math.min(head.length >> 1, 512);
  const zeros = [0, 0];
  for (let at = 0; at < pairs * 2; at++) if (head[at] === 0) zeros[at & 1]++;
  if (zeros[1] > pairs / 2 && zeros[0] <= pairs / 10) return 'utf-16le';
  return zeros[0] > pairs / 2 && zeros[1] <= pairs / 10 ? 'utf-16be' : 'utf-8';
}

export async function* transcoded(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer> {
  const decoder = (await loadIconv()).getDecoder(encoding as 'utf8');
  let carried = '';
  for await (const chunk of chunks) {
    const text = carried + decoder.write(chunk);
    carried = /[\ud800-\udbff]$/.test(text) ? text.slice(-1) : '';
    yield Buffer.from(text.slice(0, text.length - carried.length));
  }
  yield Buffer.from(carried + (decoder.end() ?? ''));
}

/** Over text with one character for each byte: a well-formed UTF-8 sequence, or else one stray byte. */
const sequenceOrStray =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}|([\x80-\xff])/g;

/** What Western text does not hold: whole words of accented letters, unassigned bytes, and signs inside a word. */
const notWestern =
  /[\xc0-\xff]{3}|[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\xbe\xbf][a-z]|\xff\xfe|\xfe\xff/;

function looksWestern(bytes: Buffer): boolean {
  return !notWestern.test(bytes.toString('latin1').replace(sequenceOrStray, (_, stray) => stray ?? ' '));
}

/** Gives a way to read the stray bytes of Western text as windows-1252. It answers null for any other text. */
export async function westernMender(): Promise<(bytes: Buffer) => Buffer | null> {
  const characters = (await loadIconv()).decode(Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)), 'cp1252');
  const inUtf8 = Array.from(characters, (character) => Buffer.from(character).toString('latin1'));
  return (bytes) => {
    if (!looksWestern(bytes)) return null;
    const text = bytes.toString('latin1');
    return Buffer.from(
      text.replace(sequenceOrStray, (sequence, stray) => (stray ? inUtf8[stray.charCodeAt(0)] : sequence)),
      'latin1',
    );
  };
}

/** Refuses a file that is plainly in another code page, or no text at all. A broken line or two prove nothing. */
export async function checkIsUtf8(name: string, sample: Buffer): Promise<void> {
  if (isUtf8(sample)) return;
  const lines = sample.toString('latin1').split(/[\r\n]+/, 1000);
  const high = lines.filter((line) => /[\x80-\xff]/.test(line)).map((line) => Buffer.from(line, 'latin1'));
  const foreign = high.filter((line) => !isUtf8(line) && !looksWestern(line));
  if (foreign.length < 3 || foreign.length < high.length / 4) return;
  if (foreign.some((line) => line.includes(0))) {
    if (foreign.length < lines.length / 2) return;
    throw new Failure(
      `${name} is not text. weir reads CSV, JSON, JSON Lines, Parquet, .xlsx and text, also in gzip, zip or tar.`,
    );
  }
  const guess = (await import('chardet')).detect(Buffer.concat(foreign))?.toLowerCase();
  const example = guess && (await isEncoding(guess)) ? `; it looks like ${guess}` : ', such as windows-1251';
  throw new Failure(`${name} is not UTF-8, and does not say what it is. Set the encoding option${example}.`);
}

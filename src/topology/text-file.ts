import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { messageOf, UsageFailure } from '../system/failure.ts';

export const maxTextFileBytes = 1024 * 1024;

export interface TextFile {
  text: string;
  /** Set when the encoding had to be guessed. */
  warning?: string;
}

/** Reads a small file as editors save it, or gives undefined if it is not there. */
export async function readTextFile(file: string, shownAs: string): Promise<TextFile | undefined> {
  const bytes = await readBytes(file, shownAs);
  if (!bytes) return undefined;
  const wide = wideEncoding(bytes);
  if (!wide && isUtf8(bytes)) return { text: plainLines(bytes.toString()) };
  const { default: iconv } = await import('iconv-lite');
  if (wide) return { text: plainLines(iconv.decode(bytes, wide)) };
  // Line by line, since one byte pasted into a comment must not garble the UTF-8 round it.
  const lines = plainLines(bytes.toString('latin1'))
    .split('\n')
    .map((line) => Buffer.from(line, 'latin1'));
  const text = plainLines(lines.map((line) => iconv.decode(line, isUtf8(line) ? 'utf8' : 'windows-1252')).join('\n'));
  const guessed = lines.findIndex((line) => !isUtf8(line) && !/^\s*#/.test(line.toString()));
  const warning = `${shownAs}:${guessed + 1}: This line is not UTF-8, so it was read as Windows-1252. Save the file as UTF-8 to be sure of its letters.`;
  return { text, warning: guessed < 0 ? undefined : warning };
}

/** Without a byte-order mark or an end-of-file mark, and with `\n` for every line end. */
export function plainLines(text: string): string {
  const lines = text.replace(/^\uFEFF+/, '').replace(/\r{1,2}\n|\r/g, '\n');
  return lines.endsWith('\x1a') ? lines.slice(0, -1) : lines;
}

async function readBytes(file: string, shownAs: string): Promise<Buffer | undefined> {
  let bytes: Buffer;
  try {
    bytes = Buffer.concat(await createReadStream(file, { end: maxTextFileBytes }).toArray());
  } catch (error) {
    // A folder named .env is usually a Python environment.
    if (['ENOENT', 'ENOTDIR', 'EISDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw new UsageFailure(`Cannot read ${shownAs}: ${messageOf(error)}`);
  }
  if (bytes.length <= maxTextFileBytes) return bytes;
  throw new UsageFailure(`${shownAs} is over the limit of ${maxTextFileBytes / 2 ** 20} MiB. Is it the right file?`);
}

function wideEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  if (/^(fffe|..00)0000/.test(start)) return 'utf-32le';
  if (/^0000(feff|00..)/.test(start)) return 'utf-32be';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  return /^(feff|00..)/.test(start) ? 'utf-16be' : undefined;
}

import { isUtf8 } from 'node:buffer';
import { Rejection } from '../../values/reject.ts';
import { maxRecordBytes, type Records } from '../records.ts';
import { ByteReader } from './byte-reader.ts';
import { CsvSplitter } from './csv-rows.ts';
import { checkIsUtf8, encodingOf, transcoded, westernMender } from './encoding.ts';
import type { Input } from './input.ts';
import { jsonValueSplitter } from './json-values.ts';
import { detectLayout, isJsonText, type Layout } from './layout.ts';
import { lineSplitter } from './lines.ts';
import type { ReadOptions } from './options.ts';
import { keptBytes, type Piece, type Place, recordsOf, tooLarge, valueAt, withValues } from './piece.ts';
import { afterLineEnd, Found, type Splitter, type Stand } from './splitter.ts';

const sampleBytes = 64 * 1024;
const maxSampleBytes = 4 * 1024 * 1024;
/** How long a live input may be silent before what has come is used. */
const patienceMs = 100;

/** Whether a growing input ends in a record that is not whole yet. */
export type Unfinished = boolean;

/** Reads text from its start. `raw` already holds the first bytes. */
export async function* textPieces(
  input: Input,
  raw: ByteReader,
  options: ReadOptions,
): AsyncGenerator<Piece, Unfinished> {
  const encoding = encodingOf(raw.held, options.encoding);
  const reader = encoding === 'utf-8' ? raw : new ByteReader(transcoded(raw.rest(), encoding));
  const layout = await settleLayout(input, reader, options);
  if (layout === null) return reader.held.length > 0;
  const start = { byte: 0, line: 1, inArray: false, records: 0, layout };
  return yield* piecesFrom(start, input, reader, options, input.file !== undefined && reader === raw);
}

async function settleLayout(input: Input, reader: ByteReader, options: ReadOptions): Promise<Layout | null> {
  const patience = input.live ? patienceMs : undefined;
  let size = sampleBytes;
  if (reader.held.length < size && !(input.live && reader.held.length > 0)) await reader.gather(size, patience);
  for (;;) {
    const filled = reader.held.length >= size;
    let text = reader.held.subarray(0, size);
    if (filled && size < maxSampleBytes && !showsLayout(text, options)) size *= 4;
    else {
      if (options.encoding === undefined && !isUtf8(text)) {
        await checkIsUtf8(input.name, text);
        text = (await westernMender())(text) ?? text;
      }
      const ending = reader.ended && !input.growing && !filled;
      const layout = detectLayout(input, { text, ending, full: ending || filled }, options);
      if (layout !== null || reader.ended) return layout;
    }
    if (reader.held.length < size) await reader.gather(size, patience);
  }
}

/** A header, or the comments above it, may be longer than the usual sample. */
function showsLayout(sample: Buffer, { as }: ReadOptions): boolean {
  const text = sample.toString('latin1');
  if (as !== 'text' && text.startsWith('#')) return (text.match(/^[^#\r\n]/gm)?.length ?? 0) > 10;
  return /^.{0,3}\s*[[{]|[\r\n].+[\r\n]/.test(text);
}

function splitterFor(layout: Layout, stand: Stand, input: Input, options: ReadOptions): Splitter {
  if (layout.kind === 'csv') return new CsvSplitter(stand, layout, input, options);
  if (layout.kind === 'jsonValues') return jsonValueSplitter(stand);
  return lineSplitter(stand, layout.kind === 'text' ? 'keep' : 'drop');
}

/** Reads on from `start`, where `reader` stands. With `seekable`, its bytes are the file's own. */
export async function* piecesFrom(
  start: Place,
  input: Input,
  reader: ByteReader,
  options: ReadOptions,
  seekable: boolean,
): AsyncGenerator<Piece, Unfinished> {
  const { layout } = start;
  const stand = { line: start.line, inArray: start.inArray };
  const splitter = splitterFor(layout, stand, input, options);
  const mend = mender(options);
  let { byte, records: count } = start;
  let place = seekable && byte > 0 ? start : null;
  const use = (bytes: number): void => {
    reader.use(bytes);
    byte += bytes;
  };
  const piece = async (found: Found): Promise<Piece> => {
    const records = await mend(recordsOf(found, input.name, count, options.now()));
    const before = place;
    count += records.count;
    if (seekable) place = { ...stand, byte, records: count, layout };
    return { records, before, after: place, readBytes: seekable ? byte : undefined };
  };
  for (;;) {
    const found = new Found(reader.held);
    use(splitter.split(reader.held, reader.ended && !input.growing, found));
    if (reader.ended && layout.kind === 'jsonLines' && isWholeObject(reader.held)) {
      found.add(found.bytes.length - reader.held.length, found.bytes.length, stand.line);
      use(reader.held.length);
    }
    if (found.lines.length > 0) yield await piece(found);
    if (reader.held.length > maxRecordBytes) {
      const refused = new Found(Buffer.from(reader.held.subarray(0, keptBytes)));
      refused.add(0, keptBytes, stand.line, tooLarge);
      let end = splitter.skip(reader.held, true);
      while (end < 0 && !reader.ended) {
        use(reader.held.length);
        await reader.gather(1);
        end = splitter.skip(reader.held, false);
      }
      if (end < 0 && input.growing) return true;
      const next = end >= 0 && layout.kind === 'text' ? afterLineEnd(reader.held, end, true) : end;
      if (next > end) stand.line++;
      use(end < 0 ? reader.held.length : next);
      yield await piece(refused);
    } else if (reader.ended) return reader.held.length > 0 || stand.inArray;
    else {
      // Doubling keeps the time spent on one long record linear.
      const size = reader.held.length > sampleBytes ? Math.min(reader.held.length * 2, maxRecordBytes + 1) : 1;
      await reader.gather(size, input.live ? patienceMs : undefined);
    }
  }
}

function isWholeObject(text: Buffer): boolean {
  return text[text.length - 1] === 125 && isJsonText(text.toString());
}

const notUtf8 = new Rejection(
  'unreadable',
  'The record is not UTF-8. If the file is in a code page, set the encoding option, such as windows-1251.',
);

/** Reads stray bytes in Western text as windows-1252 and says so. Other records that are not UTF-8 are faults. */
function mender({ encoding, warn }: ReadOptions): (records: Records) => Promise<Records> {
  let mendWestern: ((bytes: Buffer) => Buffer | null) | undefined;
  let warned = false;
  return async (records) => {
    const { bytes, spans, count, file } = records;
    if (isUtf8(bytes.subarray(spans[0], spans[count * 4 - 3]))) return records;
    mendWestern ??= await westernMender();
    const faults = new Map(records.faults);
    const values = Array.from({ length: count }, (_, index) => {
      const value = valueAt(records, index);
      if (faults.has(index) || isUtf8(value)) return value;
      const mended = encoding === undefined ? mendWestern?.(value) : null;
      if (!mended) faults.set(index, notUtf8);
      else if (!warned) {
        warned = true;
        const place = `${file?.name}:${file?.lines[index]}`;
        warn?.(
          `${place}: this is not UTF-8, so it is read as windows-1252. If letters look wrong, set the encoding option.`,
        );
      }
      return mended ?? value;
    });
    return { ...withValues(records, values), faults: faults.size > 0 ? faults : undefined };
  };
}

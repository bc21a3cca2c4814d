import { type Compressors, type FileMetaData, parquetMetadataAsync, parquetRead, parquetSchema } from 'hyparquet';
import { Failure, messageOf } from '../../system/failure.ts';
import { damaged, type Input, isSystemError, partitionMembers, type RandomAccess } from './input.ts';
import type { ReadOptions } from './options.ts';
import { exactParsers, valueEncoder, withRawDecimals } from './parquet-values.ts';
import { type Piece, recordsOf } from './piece.ts';
import { Found } from './splitter.ts';

/** The bytes of one row group are held at a time, and some of its values. Spark's groups are 128 MiB. */
const maxGroupBytes = 1024 ** 3;
const valuesAtOnce = 2_000_000;
const pieceCharacters = 512 * 1024;

async function compressorsFor({ row_groups }: FileMetaData): Promise<Compressors | undefined> {
  const codecs = row_groups.flatMap((group) => group.columns.map((column) => column.meta_data?.codec));
  if (codecs.every((codec) => codec === 'SNAPPY' || codec === 'UNCOMPRESSED')) return undefined;
  return (await import('hyparquet-compressors')).compressors;
}

/** Each row as a JSON object. Those before `firstWanted` are left out. */
export async function* parquetPieces(
  input: Input,
  access: RandomAccess,
  options: ReadOptions,
  firstWanted: number,
): AsyncGenerator<Piece> {
  try {
    let texts: string[] = [];
    let characters = 0;
    let nextRow = 0;
    const piece = (): Piece => {
      const found = new Found(Buffer.from(texts.join('')));
      const firstRow = nextRow - texts.length;
      let end = 0;
      texts.forEach((text, index) => {
        const start = end;
        end += found.bytes.length === characters ? text.length : Buffer.byteLength(text);
        found.add(start, end, firstRow + index + 1);
      });
      texts = [];
      characters = 0;
      return { records: recordsOf(found, input.name, firstRow, options.now()), before: null, after: null };
    };
    for await (const { start, count, rowText } of stretches(input, access, firstWanted)) {
      for (let row = 0; row < count; row++) {
        const text = rowText(row);
        texts.push(text);
        characters += text.length;
        nextRow = start + row + 1;
        if (characters >= pieceCharacters || row === count - 1) yield piece();
      }
    }
  } catch (error) {
    if (error instanceof Failure || isSystemError(error)) throw error;
    const reason = messageOf(error);
    if (!/supported/.test(reason)) throw damaged(input.name, 'Parquet', reason);
    throw new Failure(`${input.name} cannot be read (${reason}). Write it again without that.`);
  }
}

async function* stretches(input: Input, access: RandomAccess, firstWanted: number) {
  const file = {
    byteLength: access.size,
    slice: async (start: number, end = access.size) => new Uint8Array(await access.slice(start, end)).buffer,
  };
  const declared = await parquetMetadataAsync(file);
  const columns = parquetSchema(declared).children;
  const names = columns.map((column) => column.element.name);
  const encoders = columns.map(valueEncoder);
  const openings = names.map((column, index) => `${index ? ',' : ''}${JSON.stringify(column)}:`);
  const closing = partitionMembers(input, names);
  const metadata = { ...declared, schema: declared.schema.map(withRawDecimals) };
  const reading = { file, metadata, parsers: exactParsers, utf8: false, compressors: await compressorsFor(metadata) };
  for (const [rowStart, rowEnd] of rowRanges(input.name, metadata, firstWanted)) {
    const count = rowEnd - rowStart;
    const values = names.map(() => new Array<unknown>(count));
    await parquetRead({
      ...reading,
      rowStart,
      rowEnd,
      onChunk({ columnName, columnData, rowStart: chunkStart, rowEnd: chunkEnd }) {
        const column = values[names.indexOf(columnName)];
        for (let row = Math.max(rowStart, chunkStart); row < Math.min(rowEnd, chunkEnd); row++) {
          column[row - rowStart] = columnData[row - chunkStart];
        }
      },
    });
    const rowText = (row: number): string => {
      let text = '{';
      for (let column = 0; column < names.length; column++) {
        text += openings[column] + encoders[column](values[column][row]);
      }
      return `${text}${closing}}`;
    };
    yield { start: rowStart, count, rowText };
  }
}

function* rowRanges(name: string, { row_groups }: FileMetaData, firstWanted: number): Generator<[number, number]> {
  let groupEnd = 0;
  for (const group of row_groups) {
    const first = Math.max(groupEnd, firstWanted);
    groupEnd += Number(group.num_rows);
    if (group.total_byte_size > maxGroupBytes) {
      throw new Failure(`${name} has a row group of over ${maxGroupBytes >> 20} MiB. Write it with smaller groups.`);
    }
    const rows = Math.ceil(valuesAtOnce / Math.max(1, group.columns.length));
    for (let start = first; start < groupEnd; start += rows) yield [start, Math.min(start + rows, groupEnd)];
  }
}

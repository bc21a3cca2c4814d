import {
  type Compressors,
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from 'hyparquet';
import { assembleNested } from 'hyparquet/src/assemble.js';
import { getTreePath } from 'hyparquet/src/schema.js';
import { Failure, messageOf } from '../../../system/failure.ts';
import { DeclaredColumns, isJson, isJsonContainer } from '../declared.ts';
import { damaged, encrypted, type Input, isReadError, partitionMembers, type RandomAccess } from '../input.ts';
import { jsonColumnsKey, type ReadOptions } from '../options.ts';
import type { Piece } from '../piece.ts';
import { RowPieces } from '../row-pieces.ts';
import { ColumnReader } from './column.ts';
import { type Encode, parsersFor, valueEncoder, withRawValues } from './values.ts';

/** One page and the dictionary of each column are held at a time. Most writers keep a page to 1 MiB. */
const maxHeldBytes = 1024 ** 3;
const valuesAtOnce = 20_000;

async function compressorsFor({ row_groups }: FileMetaData): Promise<Compressors | undefined> {
  const codecs = row_groups.flatMap((group) => group.columns.map((column) => column.meta_data?.codec));
  if (codecs.every((codec) => codec === 'SNAPPY' || codec === 'UNCOMPRESSED')) return undefined;
  return (await import('hyparquet-compressors')).compressors;
}

/** Each row as a JSON object. Those before `firstWanted` are left out. */
export async function* parquetPieces(
  input: Input,
  file: RandomAccess,
  options: ReadOptions,
  firstWanted: number,
): AsyncGenerator<Piece> {
  try {
    const metadata = await parquetMetadataAsync({
      byteLength: file.size,
      slice: async (start: number, end = file.size) => new Uint8Array(await file.slice(start, end)).buffer,
    });
    const rowText = rowWriter(input, metadata, options);
    const schema = parquetSchema({ schema: metadata.schema.map(withRawValues) });
    const compressors = await compressorsFor(metadata);
    const pieces = new RowPieces(input.name, options.now, firstWanted);
    let row = 0;
    for (const group of metadata.row_groups) {
      const groupEnd = row + Number(group.num_rows);
      if (groupEnd <= firstWanted) row = groupEnd;
      const read = groupReader(input.name, file, schema, group, compressors);
      while (row < groupEnd) {
        const count = Math.min(groupEnd - row, Math.ceil(valuesAtOnce / Math.max(1, group.columns.length)));
        const columns = await read(count);
        for (let index = 0; index < count; index++) {
          if (++row > firstWanted) pieces.add(rowText(columns, index), row);
          if (pieces.isFull) yield pieces.take();
        }
      }
      if (!pieces.isEmpty) yield pieces.take();
    }
  } catch (error) {
    if (error instanceof Failure || isReadError(error)) throw error;
    const reason = messageOf(error);
    if (!/supported/.test(reason)) throw damaged(input.name, 'Parquet', reason);
    throw new Failure(`${input.name} cannot be read (${reason}). Write it again without that.`);
  }
}

/** Gives a way to read the group's next rows, as an array of values for each column of the schema. */
function groupReader(
  name: string,
  file: RandomAccess,
  schema: SchemaTree,
  group: RowGroup,
  compressors: Compressors | undefined,
): (rows: number) => Promise<unknown[][]> {
  let heldBytes = 0;
  const hold = (bytes: number): void => {
    heldBytes += bytes;
    if (heldBytes <= maxHeldBytes) return;
    throw new Failure(
      `${name} has pages of over ${maxHeldBytes >> 20} MiB together. Write it with smaller row groups.`,
    );
  };
  const leaves = group.columns.map(({ meta_data: chunk, crypto_metadata, file_path }) => {
    if (crypto_metadata) throw encrypted(name);
    if (file_path) throw new Error('columns that lie in other files are not supported');
    if (!chunk) throw new Error('a column has no description');
    const { path_in_schema: pathInSchema, type, codec } = chunk;
    const schemaPath = getTreePath(schema, pathInSchema);
    const { element } = schemaPath[schemaPath.length - 1];
    const parsers = parsersFor(element);
    const column = { pathInSchema, type, element, schemaPath, codec, compressors, parsers, utf8: false };
    return { pathInSchema, reader: new ColumnReader(file, chunk, column, hold) };
  });
  const byColumn = new Map(schema.children.map(({ element }): [string, typeof leaves] => [element.name, []]));
  for (const leaf of leaves) byColumn.get(leaf.pathInSchema[0])?.push(leaf);
  return async (rows) => {
    const columns: unknown[][] = [];
    for (const column of schema.children) {
      const { element } = column;
      const parts = new Map<string, unknown[]>();
      for (const { pathInSchema, reader } of byColumn.get(element.name) ?? []) {
        parts.set(pathInSchema.join('.'), await reader.read(rows));
      }
      assembleNested(parts, column, parsersFor(element));
      const values = parts.get(element.name);
      if (!values) throw new Error(`column ${element.name} has no data`);
      columns.push(values);
    }
    return columns;
  };
}

function rowWriter(
  input: Input,
  metadata: FileMetaData,
  { fields }: ReadOptions,
): (columns: unknown[][], row: number) => string {
  const { children } = parquetSchema(metadata);
  const names = children.map(({ element }) => element.name);
  const declared = new DeclaredColumns(fields);
  const noted = metadata.key_value_metadata?.find(({ key }) => key === jsonColumnsKey)?.value ?? '[]';
  const jsonColumns: unknown[] = [JSON.parse(noted)].flat();
  const encoders = children.map((column, index): Encode => {
    const encode = valueEncoder(column);
    const holdsJson = jsonColumns.includes(names[index]);
    if (holdsJson ? declared.wantsScalar(names[index]) : !declared.wantsJson(names[index])) return encode;
    const isValue = holdsJson ? isJson : isJsonContainer;
    return (value) => (typeof value === 'string' && isValue(value) ? value : encode(value));
  });
  const openings = names.map((name, index) => `${index ? ',' : ''}${JSON.stringify(name)}:`);
  const closing = `${partitionMembers(input, names)}}`;
  return (columns, row) => {
    let text = '{';
    for (let column = 0; column < names.length; column++) {
      text += openings[column] + encoders[column](columns[column][row]);
    }
    return text + closing;
  };
}

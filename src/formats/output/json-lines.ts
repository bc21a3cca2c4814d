import { endianness } from 'node:os';
import { parseDecimal } from '../../values/decimal.ts';
import { valueBytes } from '../../values/size.ts';
import { type Column, isWholeRecord, type Row, type Type, type Value } from '../../values/value.ts';
import { stringAt, valueAt, walkContainer } from '../json/parse.ts';
import { skipValue } from '../json/scan.ts';
import { JsonWriter } from './json-writer.ts';

export interface Lines {
  bytes: Buffer;
  /** Where each line ends, after its line end. */
  ends: Int32Array;
}

/** Rows as the JSON that a sink will send. */
export interface JsonLines extends Lines {
  /** How many of the rows' columns the lines hold. The others come last, and are among `names`. */
  width: number;
  /** The columns that a sink needs as values, for keys, times and headers. */
  names: string[];
  /** Those values, one row after another, without the nulls at the end. */
  values: Value[];
}

/** Gathers rows as `JsonLines`. */
export class LinesBuilder {
  count = 0;
  private readonly writer: JsonWriter;
  private readonly indexes: number[];
  private ends = new Int32Array(16);
  private values: Value[] = [];
  private valuesBytes = 0;

  constructor(
    columns: readonly Column[],
    private readonly width: number,
    private readonly names: string[],
  ) {
    this.writer = new JsonWriter(columns.slice(0, width));
    this.indexes = names.map((name) => columns.findLastIndex((column) => column.name === name));
  }

  get bytes(): number {
    return this.writer.length + this.valuesBytes;
  }

  /** The row lies in `values` from `at`. Its columns beyond the width are in `others`, if that is given. */
  add(values: Row, at: number, others?: Row): void {
    const { writer, indexes, width } = this;
    writer.write(values, at);
    if (this.count === this.ends.length) this.growEnds();
    this.ends[this.count] = writer.length;
    for (let each = 0; each < indexes.length; each++) {
      const index = indexes[each];
      const value = others && index >= width ? others[index - width] : values[at + index];
      if (value !== null) this.keep(value, this.count * indexes.length + each);
    }
    this.count++;
  }

  /** What was added, which it forgets. The bytes and their ends are good until the next row is added. */
  take(): JsonLines {
    const { writer, width, names, values } = this;
    const ends = this.ends.subarray(0, this.count);
    const bytes = writer.bytes.subarray(0, writer.length);
    writer.length = this.valuesBytes = this.count = 0;
    this.values = [];
    return { bytes, ends, width, names, values };
  }

  private growEnds(): void {
    const larger = new Int32Array(this.count * 4);
    larger.set(this.ends);
    this.ends = larger;
  }

  private keep(value: Value, at: number): void {
    const { values } = this;
    this.valuesBytes += at - values.length + valueBytes(value);
    while (values.length < at) values.push(null);
    values.push(value);
  }
}

export function linesOfRows(rows: readonly Row[], columns: readonly Column[]): JsonLines {
  const builder = new LinesBuilder(columns, columns.length, []);
  for (const row of rows) builder.add(row, 0);
  return builder.take();
}

/** `JsonLines` as plain data, with the ends in little-endian bytes. */
export type StoredLines = Omit<JsonLines, 'ends'> & { ends: Buffer };

const swapsBytes = endianness() === 'BE';

export function storedLines(lines: JsonLines): StoredLines {
  const ends = Buffer.copyBytesFrom(lines.ends);
  return { ...lines, ends: swapsBytes ? ends.swap32() : ends };
}

export function linesOfStored(stored: StoredLines): JsonLines {
  const ends = new Int32Array(stored.ends.length / 4);
  const bytes = Buffer.from(ends.buffer);
  bytes.set(stored.ends);
  if (swapsBytes) bytes.swap32();
  return { ...stored, ends };
}

export function lineStart({ ends }: Pick<Lines, 'ends'>, index: number): number {
  return index === 0 ? 0 : ends[index - 1];
}

/** The rows from `from` up to `to`. Written again, they give the same lines. */
export function rowsOfLines(lines: JsonLines, columns: readonly Column[], from = 0, to = lines.ends.length): Row[] {
  const { bytes, ends, width, names, values } = lines;
  const isBare = width === 1 && isWholeRecord(columns);
  const others = columns.slice(width).map(({ name }) => names.lastIndexOf(name));
  const rows: Row[] = [];
  for (let index = from; index < to; index++) {
    const [start, end] = [lineStart(lines, index), ends[index] - 1];
    const row = isBare
      ? [typedValueAt(bytes, start, end, columns[0].type)]
      : itemsAt(bytes, start, end, (column) => columns[column].type);
    for (const place of others) row.push(values[index * names.length + place] ?? null);
    rows.push(row);
  }
  return rows;
}

/** Steps can nest a value deeper than a record may be. */
const anyDepth = -(2 ** 20);

export function valueEnd(bytes: Buffer, start: number, limit: number): number {
  const end = skipValue(bytes, start, limit, anyDepth);
  if (end < 0) throw new Error('A stored line is not JSON');
  return end;
}

function itemsAt(bytes: Buffer, start: number, end: number, typeOf: (index: number) => Type): Value[] {
  const items: Value[] = [];
  walkContainer(bytes, start, end, (_, __, itemStart) => {
    const itemEnd = valueEnd(bytes, itemStart, end);
    items.push(typedValueAt(bytes, itemStart, itemEnd, typeOf(items.length)));
    return itemEnd;
  });
  return items;
}

/** The inverse of `jsonOf`. */
export function typedValueAt(bytes: Buffer, start: number, end: number, type: Type): Value {
  if (type.kind === 'record') return bytes.toString('utf8', start, end);
  if (bytes[start] === 0x6e) return null;
  switch (type.kind) {
    case 'timestamp':
      return Date.parse(stringAt(bytes, start, end));
    case 'decimal':
      return parseDecimal(bytes.toString('latin1', start, end), type.scale) ?? null;
    case 'double':
      return Number(bytes.toString('latin1', start, end));
    case 'list':
      return itemsAt(bytes, start, end, () => type.of);
    default:
      return valueAt(bytes, start, end);
  }
}

import { writeFile } from 'node:fs/promises';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { compressSync } from 'snappy';
import { jsonColumnsKey } from '../../formats/files/options.ts';
import type { Column, Row, Value } from '../../values/value.ts';
import { parquetSchema, parquetValue } from './schema.ts';

const rowGroupRows = 100_000;
const rowGroupBytes = 32 * 1024 * 1024;

/** Whether so much waits in memory that it should be written. */
export function isRowGroup(rows: number, bytes: number): boolean {
  return rows >= rowGroupRows || bytes >= rowGroupBytes;
}

/** One file, written a row group at a time. It is not held open, so a roll can write thousands side by side. */
export class ParquetFile {
  waitingRows = 0;
  waitingBytes = 0;
  private readonly bytes = new ByteWriter();
  private readonly writer: ParquetWriter;
  private readonly converters: ((value: Value) => Value)[];
  private waiting: Value[][];
  private isStarted = false;

  constructor(
    readonly path: string,
    private readonly columns: readonly Column[],
  ) {
    const compressors = { SNAPPY: (input: Uint8Array) => compressSync(input) };
    const json = columns.filter(({ type }) => type.kind === 'json').map(({ name }) => name);
    const kvMetadata = json.length > 0 ? [{ key: jsonColumnsKey, value: JSON.stringify(json) }] : undefined;
    this.writer = new ParquetWriter({ writer: this.bytes, schema: parquetSchema(columns), compressors, kvMetadata });
    this.converters = columns.map(({ type }) => parquetValue(type));
    this.waiting = columns.map(() => []);
  }

  /** Returns about how many bytes the row takes. */
  add(row: Row): number {
    let bytes = 0;
    for (let index = 0; index < row.length; index++) {
      const value = this.converters[index](row[index]);
      this.waiting[index].push(value);
      bytes += sizeOf(value);
    }
    this.waitingRows++;
    this.waitingBytes += bytes;
    return bytes;
  }

  async writeRowGroup(): Promise<void> {
    if (this.waitingRows === 0) return;
    const columnData = this.columns.map(({ name }, index) => ({ name, data: this.waiting[index] }));
    await this.writer.write({ columnData, rowGroupSize: this.waitingRows });
    this.waiting = this.columns.map(() => []);
    this.waitingRows = this.waitingBytes = 0;
    await this.flush();
  }

  /** Leaves the file whole, but not synced. */
  async finish(): Promise<void> {
    await this.writeRowGroup();
    await this.writer.finish();
    await this.flush();
  }

  private async flush(): Promise<void> {
    await writeFile(this.path, this.bytes.getBytes(), { flag: this.isStarted ? 'a' : 'w' });
    this.isStarted = true;
    // The file's offset stays; the buffer is given back.
    Object.assign(this.bytes, new ByteWriter(), { offset: this.bytes.offset });
  }
}

export async function writeParquet(path: string, columns: readonly Column[], rows: Iterable<Row>): Promise<void> {
  const file = new ParquetFile(path, columns);
  for (const row of rows) {
    file.add(row);
    if (isRowGroup(file.waitingRows, file.waitingBytes)) await file.writeRowGroup();
  }
  await file.finish();
}

function sizeOf(value: Value): number {
  if (typeof value === 'string') return value.length + 8;
  return Array.isArray(value) ? value.reduce((sum: number, item) => sum + sizeOf(item), 8) : 8;
}

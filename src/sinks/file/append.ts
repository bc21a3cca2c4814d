import type { FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { csvEncoder, csvHeader } from '../../formats/output/csv.ts';
import { jsonEncoder } from '../../formats/output/json.ts';
import type { BatchWriter, Delivery, SinkContext } from '../../plan/sink.ts';
import type { Row } from '../../values/value.ts';
import { syncFolder } from '../durable-files.ts';
import { openWithHeader, readAt } from './header.ts';

export type FileFormat = 'csv' | 'jsonl';

/** Every row before `row` of `batch` is written. That row starts at `offset`, if it is in the file at all. */
type Cursor = { parcel: number; row: number; offset: number; header: string | null };

const newline = 0x0a;
const zeroScanBytes = 1024 * 1024;

/**
 * A crash can leave rows behind the committed cursor. They are compared with the rows that come again and only the rest
 * is added, so nothing that someone else wrote is cut, and a reader that follows the file never sees it shrink.
 */
export function appendingWriter(path: string, format: FileFormat, context: SinkContext): BatchWriter {
  let cursor = (context.memo as Cursor | null) ?? { parcel: 0, row: 0, offset: -1, header: null };
  let mayFindOwnRows = cursor.offset >= 0;

  /** Takes the file's end as the cursor's offset, after anything that is not ours. */
  async function moveToEnd(file: FileHandle, batch: number, row: number): Promise<void> {
    let { size } = await file.stat();
    if (size < cursor.offset) context.log.warn(`${path} was moved away or shortened; rows go on from its end`);
    if (size > 0 && (await readAt(file, size - 1, 1))[0] !== newline) {
      await file.appendFile('\n');
      size++;
    }
    await file.datasync();
    await syncFolder(dirname(path));
    mayFindOwnRows = false;
    cursor = { ...cursor, parcel: batch, row, offset: size };
    await context.remember(cursor);
  }

  /** Moves the cursor past the rows that are in the file already, and returns the bytes that are not. */
  async function missingPart(file: FileHandle, batch: number, row: number, lines: string[]): Promise<Buffer> {
    const bytes = Buffer.from(lines.join(''));
    const { size } = await file.stat();
    if (!mayFindOwnRows || size < cursor.offset) {
      if (size !== cursor.offset) await moveToEnd(file, batch, row);
      return bytes;
    }
    const found = await readAt(file, cursor.offset, bytes.length);
    const differsAt = found.findIndex((byte, index) => byte !== bytes[index]);
    if (differsAt < 0) {
      cursor.offset += found.length;
      mayFindOwnRows = cursor.offset < size;
      return bytes.subarray(found.length);
    }
    if (await holdsOnlyZeros(file, cursor.offset + differsAt, size)) {
      await file.truncate(cursor.offset + differsAt);
      return missingPart(file, batch, row, lines);
    }
    const kept = leadingLines(found, lines);
    await moveToEnd(file, batch, row + kept.count);
    return bytes.subarray(kept.bytes);
  }

  async function append(file: FileHandle, { batches }: Delivery, encode: (row: Row) => string): Promise<void> {
    for (const { number, rows } of batches) {
      if (number < cursor.parcel) continue;
      const firstRow = number === cursor.parcel ? cursor.row : 0;
      const lines = rows.slice(firstRow).map((row) => `${encode(row)}\n`);
      const bytes = await missingPart(file, number, firstRow, lines);
      await file.appendFile(bytes);
      cursor = { ...cursor, parcel: number + 1, row: 0, offset: cursor.offset + bytes.length };
    }
    await file.datasync();
  }

  return {
    async write(delivery) {
      const header = format === 'csv' ? csvHeader(delivery.columns) : null;
      const file = await openWithHeader(path, header, cursor.header, context.log);
      cursor = { ...cursor, header };
      const encode = (format === 'csv' ? csvEncoder : jsonEncoder)(delivery.columns);
      await append(file, delivery, encode).finally(() => file.close());
      return { memo: { ...cursor } };
    },
    async close() {},
  };
}

/** How many of `lines` are whole at the start of `found`. */
function leadingLines(found: Buffer, lines: string[]): { count: number; bytes: number } {
  let count = 0;
  let bytes = 0;
  for (const text of lines) {
    const line = Buffer.from(text);
    if (!line.equals(found.subarray(bytes, bytes + line.length))) break;
    count++;
    bytes += line.length;
  }
  return { count, bytes };
}

/** After a power cut a file can have its new length but not its new content. */
async function holdsOnlyZeros(file: FileHandle, start: number, end: number): Promise<boolean> {
  for (let offset = start; offset < end; offset += zeroScanBytes) {
    if ((await readAt(file, offset, zeroScanBytes)).some((byte) => byte !== 0)) return false;
  }
  return true;
}

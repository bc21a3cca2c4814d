import { type FileHandle, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { csvHeader } from '../../formats/output/csv.ts';
import { csvOfLines } from '../../formats/output/csv-lines.ts';
import { type Lines, lineStart, linesOfRows } from '../../formats/output/json-lines.ts';
import type { BatchWriter, Delivery, Inspection, OutboxBatch, SinkContext } from '../../plan/sink.ts';
import type { Column } from '../../values/value.ts';
import { syncFolder } from '../durable-files.ts';
import { openWithHeader, readAt } from './header.ts';

export type FileFormat = 'csv' | 'jsonl';

/** Every row before `row` of the outbox batch numbered `parcel` is written. That row starts at `offset`, if it is in the file at all. */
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
  let hasFoundOwnRows = false;
  /** Where `moveToEnd` last put the cursor in this delivery. What lies before it may be someone else's. */
  let rememberedOffset = 0;

  /** A file that is gone or holds no row has been rotated. One that is only shorter has lost rows. */
  function lossAt(size: number): string | undefined {
    const headerBytes = cursor.header === null ? 0 : Buffer.byteLength(cursor.header) + 1;
    if (size >= cursor.offset || size <= headerBytes) return undefined;
    return `${path} has ${size} bytes, where weir had written up to byte ${cursor.offset}`;
  }

  async function inspect(): Promise<Inspection> {
    const size = (await stat(path).catch(() => undefined))?.size ?? 0;
    const loss = lossAt(size);
    if (loss === undefined) return {};
    await reportLoss(loss);
    cursor = { ...cursor, offset: -1 };
    mayFindOwnRows = false;
    await context.remember(cursor);
    return {};
  }

  async function reportLoss(loss: string): Promise<void> {
    await context.report?.('missing', `Rows are missing, since ${loss}. weir does not send them again.`);
  }

  /** Takes the file's end as the cursor's offset, after anything that is not ours. */
  async function moveToEnd(file: FileHandle, batch: number, row: number): Promise<void> {
    let { size } = await file.stat();
    const loss = lossAt(size);
    if (loss !== undefined) await reportLoss(loss);
    if (size < cursor.offset) context.log.warn(`${path} was moved away or shortened; rows go on from its end`);
    if (size > 0 && (await readAt(file, size - 1, 1))[0] !== newline) {
      await file.appendFile('\n');
      size++;
    }
    await file.datasync();
    await syncFolder(dirname(path));
    mayFindOwnRows = false;
    cursor = { ...cursor, parcel: batch, row, offset: size };
    rememberedOffset = size;
    await context.remember(cursor);
  }

  /** Moves the cursor past the rows that are in the file already, and returns the bytes that are not. */
  async function missingPart(file: FileHandle, batch: number, row: number, lines: Lines): Promise<Buffer> {
    const { bytes } = lines;
    const { size } = await file.stat();
    if (!mayFindOwnRows || size < cursor.offset) {
      if (size !== cursor.offset) await moveToEnd(file, batch, row);
      return bytes;
    }
    const found = await readAt(file, cursor.offset, bytes.length);
    const differsAt = found.findIndex((byte, index) => byte !== bytes[index]);
    if (differsAt < 0) {
      if (found.length > 0 && !hasFoundOwnRows) {
        context.log.info(`${path} is ahead of the state folder; the rows that it already holds are not added again`);
        hasFoundOwnRows = true;
      }
      cursor.offset += found.length;
      mayFindOwnRows = cursor.offset < size;
      return bytes.subarray(found.length);
    }
    if (await holdsOnlyZeros(file, cursor.offset + differsAt, size)) {
      await file.truncate(cursor.offset + differsAt);
      return missingPart(file, batch, row, lines);
    }
    const kept = leadingLines(found, lines);
    await context.report?.(
      'repeated',
      `Rows may be repeated, since ${path} holds bytes ${cursor.offset + kept.bytes} to ${size}, which the state folder ` +
        'does not know of. If the folder was rolled back, they are rows whose records are now read again.',
    );
    await moveToEnd(file, batch, row + kept.count);
    return bytes.subarray(kept.bytes);
  }

  async function append(file: FileHandle, { batches, columns }: Delivery): Promise<void> {
    let start: number | undefined;
    rememberedOffset = 0;
    for (const batch of batches) {
      const { number } = batch;
      if (number < cursor.parcel) continue;
      const firstRow = number === cursor.parcel ? cursor.row : 0;
      const lines = linesFrom(linesOf(batch, columns, format), firstRow);
      const bytes = await missingPart(file, number, firstRow, lines);
      start ??= cursor.offset;
      try {
        await file.appendFile(bytes);
      } catch (error) {
        await keepWholeRows(file, number, firstRow, lines, bytes.length).catch(() => takeBack(file, start));
        throw error;
      }
      cursor = { ...cursor, parcel: number + 1, row: 0, offset: cursor.offset + bytes.length };
    }
    await file.datasync().catch(async (error) => {
      await takeBack(file, start);
      throw error;
    });
  }

  /**
   * After a write that failed part of the way, as on a full disk. The file may be moved away before the next try, so its
   * torn row is cut off, and the rows before that are remembered as written.
   */
  async function keepWholeRows(
    file: FileHandle,
    batch: number,
    row: number,
    lines: Lines,
    offered: number,
  ): Promise<void> {
    const all = lines.bytes;
    const start = cursor.offset - (all.length - offered);
    const kept = leadingLines(all.subarray(0, Math.max(0, (await file.stat()).size - start)), lines);
    await file.truncate(start + kept.bytes);
    await file.datasync();
    await context.remember({ ...cursor, parcel: batch, row: row + kept.count, offset: start + kept.bytes });
  }

  /** If that cannot be remembered either, this try's rows are all taken out, since they will come again. */
  async function takeBack(file: FileHandle, start: number | undefined): Promise<void> {
    if (start === undefined) return;
    await file.truncate(Math.max(start, rememberedOffset)).catch(() => {});
  }

  return {
    async write(delivery) {
      const header = format === 'csv' ? csvHeader(delivery.columns) : null;
      const file = await openWithHeader(path, header, cursor.header, context.log);
      cursor = { ...cursor, header };
      await append(file, delivery).finally(() => file.close());
      return { memo: { ...cursor } };
    },
    inspect,
    async close() {},
  };
}

/** An outbox batch of rejects, or in state format 1, has only rows. */
function linesOf(batch: OutboxBatch, columns: readonly Column[], format: FileFormat): Lines {
  const lines = batch.lines ?? linesOfRows(batch.rows, columns);
  return format === 'csv' ? csvOfLines(lines, columns) : lines;
}

function linesFrom(lines: Lines, firstRow: number): Lines {
  if (firstRow === 0) return lines;
  const start = lineStart(lines, Math.min(firstRow, lines.ends.length));
  return { bytes: lines.bytes.subarray(start), ends: lines.ends.subarray(firstRow).map((end) => end - start) };
}

/** How many of the lines are whole at the start of `found`. */
function leadingLines(found: Buffer, { bytes, ends }: Lines): { count: number; bytes: number } {
  const differsAt = found.findIndex((byte, index) => byte !== bytes[index]);
  const whole = ends.filter((end) => end <= (differsAt < 0 ? found.length : differsAt));
  return { count: whole.length, bytes: whole.at(-1) ?? 0 };
}

/** After a power cut a file can have its new length but not its new content. */
async function holdsOnlyZeros(file: FileHandle, start: number, end: number): Promise<boolean> {
  for (let offset = start; offset < end; offset += zeroScanBytes) {
    if ((await readAt(file, offset, zeroScanBytes)).some((byte) => byte !== 0)) return false;
  }
  return true;
}

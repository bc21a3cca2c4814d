import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { BatchWriter, Refusal, SinkContext } from '../../plan/sink.ts';
import { makeFolder, syncFile, syncFolder } from '../durable-files.ts';
import { writerName } from '../writer-name.ts';
import { isRowGroup, ParquetFile } from './parquet-file.ts';
import { partitioner } from './partition.ts';

/** A roll that has touched this many partitions ends with its current outbox batch, and another begins. */
const maxRollFiles = 2000;

/** The outbox batches up to `last` are in whole files. Those of the roll `after` an outbox batch may still have to go to `targets`. */
type Memo = { after: number; last: number; targets: string[] };

/**
 * A roll is written to a hidden folder and synced, then remembered, then renamed into place. Once it is remembered it is
 * never written again, so it does not matter which outbox batches come next, nor whether a reader has taken its files away.
 */
export function rollingWriter(folder: string, partitionBy: string[], context: SinkContext): BatchWriter {
  const writer = writerName(context);
  const hiddenFolder = join(folder, `.weir-${writer}`);
  const hiddenPath = (after: number, index: number): string => join(hiddenFolder, `after-${after}-${index}.tmp`);
  let memo = (context.memo as Memo | null) ?? { after: 0, last: 0, targets: [] };

  async function reveal(): Promise<void> {
    for (const [index, target] of memo.targets.entries()) {
      const [from, to] = [hiddenPath(memo.after, index), join(folder, target)];
      if (!existsSync(from)) continue;
      await makeFolder(dirname(to));
      await rename(from, to);
      await syncFolder(dirname(to));
    }
    await rm(hiddenFolder, { recursive: true, force: true });
    memo = { ...memo, targets: [] };
  }

  async function endRoll(files: Map<string, ParquetFile>, first: number, last: number): Promise<void> {
    for (const file of files.values()) {
      await file.finish();
      await syncFile(file.path);
    }
    await syncFolder(hiddenFolder);
    const name = `part-${padded(first)}-${padded(last)}-${writer}.parquet`;
    memo = { after: memo.last, last, targets: [...files.keys()].map((partition) => join(partition, name)) };
    await context.remember(memo);
    await reveal();
  }

  return {
    async write({ columns, batches, last }) {
      await reveal();
      const partitionOf = partitioner(columns, partitionBy);
      const refused: Refusal[] = [];
      let roll: { first: number; files: Map<string, ParquetFile> } | undefined;
      let waitingRows = 0;
      let waitingBytes = 0;
      for (const { number, rows } of batches) {
        if (!roll && number > memo.last) {
          await makeFolder(hiddenFolder);
          roll = { first: number, files: new Map() };
        }
        for (const row of rows) {
          const partition = partitionOf(row);
          if (typeof partition !== 'string') refused.push({ row, message: partition.refusal });
          else if (roll) {
            let file = roll.files.get(partition);
            if (!file) {
              file = new ParquetFile(hiddenPath(memo.last, roll.files.size), columns);
              roll.files.set(partition, file);
            }
            waitingBytes += file.add(row);
            if (isRowGroup(++waitingRows, waitingBytes)) {
              for (const each of roll.files.values()) await each.writeRowGroup();
              waitingRows = waitingBytes = 0;
            }
          }
        }
        if (roll && (number === last || roll.files.size >= maxRollFiles)) {
          await endRoll(roll.files, roll.first, number);
          roll = undefined;
          waitingRows = waitingBytes = 0;
        }
      }
      return { refused, memo };
    },
    async close() {},
  };
}

/** So that names sort in the order of their rows. */
function padded(batchNumber: number): string {
  return String(batchNumber).padStart(16, '0');
}

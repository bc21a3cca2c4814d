import { join, resolve } from 'node:path';
import { z } from 'zod';
import { positiveDuration } from '../../plan/kind.ts';
import type { SinkContext, SinkKind, SnapshotWriter } from '../../plan/sink.ts';
import type { Column } from '../../values/value.ts';
import { findColumn, hasFields, hasTable, modeOption } from '../checks.ts';
import { pathInId, replaceFile } from '../durable-files.ts';

const defaultRollMs = 30_000;

const options = z.strictObject({
  parquet: z.string().min(1).describe('The folder to write. It is created if it is absent.'),
  mode: modeOption('`append`'),
  roll: positiveDuration.optional().describe('How long rows gather before they become a file. The default is `30s`.'),
  partition_by: z
    .union([z.string(), z.array(z.string())])
    .optional()
    .describe('A column or a list of columns. Each value gets a folder named `column=value`, as in Hive.'),
});

export const parquetSink: SinkKind<z.output<typeof options>> = {
  name: 'parquet',
  docs: `Writes Parquet files with Snappy compression. In append mode each roll adds a file that appears only when it is
whole, and the folder holds each row exactly once. Table mode replaces the one file \`table.parquet\` atomically.`,
  options,
  plan({ parquet, mode = 'append', roll, partition_by: partitionBy }, checking) {
    if (!hasFields(checking, 'parquet', 'Parquet')) return undefined;
    const path = resolve(checking.folder, parquet);
    const sink = { kind: 'parquet', id: `parquet:${pathInId(checking.folder, path)}`, path };
    if (mode === 'table') {
      const misplaced = roll === undefined ? partitionBy !== undefined && 'partition_by' : 'roll';
      if (misplaced) checking.problem([misplaced], `${misplaced} is for append mode. A table is always one file.`);
      if (!hasTable(checking) || misplaced) return undefined;
      return { ...sink, mode, takes: 'snapshots', open: () => replacingWriter(path, checking.columns) };
    }
    const names = [...new Set([partitionBy ?? []].flat())];
    if (names.map((name) => findColumn(checking, ['partition_by'], name)).includes(undefined)) return undefined;
    const open = async (context: SinkContext) => (await import('./rolling.ts')).rollingWriter(path, names, context);
    return { ...sink, mode, takes: 'batches', gatherMs: roll ?? defaultRollMs, open };
  },
};

async function replacingWriter(folder: string, columns: readonly Column[]): Promise<SnapshotWriter> {
  const { ParquetFile, isRowGroup } = await import('./parquet-file.ts');
  return {
    replace: ({ rows }) =>
      replaceFile(join(folder, 'table.parquet'), async (hidden) => {
        const file = new ParquetFile(hidden, columns);
        for (const row of rows) {
          file.add(row);
          if (isRowGroup(file.waitingRows, file.waitingBytes)) await file.writeRowGroup();
        }
        await file.finish();
      }),
    async close() {},
  };
}

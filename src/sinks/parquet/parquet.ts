import { join, resolve } from 'node:path';
import { z } from 'zod';
import { positiveDuration } from '../../plan/kind.ts';
import type { BatchWriter, SinkChecking, SinkContext, SinkKind, SnapshotWriter } from '../../plan/sink.ts';
import { type BucketLocation, isUrl, planBucket, urlOf } from '../../s3/location.ts';
import type { Column, Row } from '../../values/value.ts';
import { findColumn, hasFields, hasTable, modeOption } from '../checks.ts';
import { pathInId, replaceFile, watchedReplacer } from '../durable-files.ts';
import { writerName } from '../writer-name.ts';
import { folderDestination } from './folder.ts';
import type { Partitioning } from './partition.ts';

const defaultRollMs = 30_000;
const tableName = 'table.parquet';

const options = z.strictObject({
  parquet: z
    .string()
    .min(1)
    .describe('The folder to write, which is created if it is absent; or `s3://BUCKET/PATH` or `gs://BUCKET/PATH`.'),
  mode: modeOption('`append`'),
  roll: positiveDuration.optional().describe('How long rows gather before they become a file. The default is `30s`.'),
  partition_by: z
    .union([z.string(), z.array(z.string())])
    .optional()
    .describe('A column or a list of columns. Each value gets a folder named `column=value`, as in Hive.'),
  partition_columns: z
    .boolean()
    .optional()
    .describe('`false` keeps the columns of `partition_by` in the path only, as pandas needs. The default is `true`.'),
});

type Options = z.output<typeof options>;

export const parquetSink: SinkKind<Options> = {
  name: 'parquet',
  docs: `Writes Parquet files with Snappy compression, to a folder or a bucket. In append mode each roll adds a file that
appears only when it is whole, and the folder holds each row exactly once. Table mode replaces the one file
\`table.parquet\` atomically.`,
  options,
  plan(written, checking) {
    const { parquet, mode = 'append', roll } = written;
    if (!hasFields(checking, 'parquet', 'Parquet')) return undefined;
    const where = isUrl(parquet) ? planBucket(parquet, 'parquet', checking) : resolve(checking.folder, parquet);
    if (where === undefined) return undefined;
    const path = typeof where === 'string' ? where : urlOf(where, where.path);
    const sink = { kind: 'parquet', id: `parquet:${where === path ? pathInId(checking.folder, path) : path}`, path };
    if (mode === 'table') {
      const misplaced = (['roll', 'partition_by', 'partition_columns'] as const).find(
        (name) => written[name] !== undefined,
      );
      if (misplaced) checking.problem([misplaced], `${misplaced} is for append mode. A table is always one file.`);
      if (!hasTable(checking) || misplaced) return undefined;
      return { ...sink, mode, takes: 'snapshots', open: (context) => openTable(where, checking.columns, context) };
    }
    const partitioning = planPartitioning(written, checking);
    if (!partitioning) return undefined;
    const open = (context: SinkContext) => openRolling(where, partitioning, context);
    return { ...sink, mode, takes: 'batches', gatherMs: roll ?? defaultRollMs, open };
  },
};

function planPartitioning(
  { partition_by, partition_columns }: Options,
  checking: SinkChecking,
): Partitioning | undefined {
  const names = [...new Set([partition_by ?? []].flat())];
  if (names.map((name) => findColumn(checking, ['partition_by'], name)).includes(undefined)) return undefined;
  if (partition_columns === false && names.length === checking.columns.length) {
    checking.problem(
      ['partition_columns'],
      'All columns would be in the path, and none in the files. Partition by fewer.',
    );
    return undefined;
  }
  if (partition_columns === undefined && names.length > 0) {
    const why = 'pandas and pyarrow cannot open a folder whose partition columns are in its files too.';
    checking.warn?.(
      ['partition_by'],
      `${why} Set partition_columns: false for a new folder, or true to keep them there.`,
    );
  }
  return { names, inFiles: partition_columns ?? true };
}

async function openRolling(
  where: string | BucketLocation,
  partitioning: Partitioning,
  context: SinkContext,
): Promise<BatchWriter> {
  const destination =
    typeof where === 'string'
      ? folderDestination(where, writerName(context))
      : (await import('./bucket.ts')).bucketDestination(where, context);
  return new (await import('./rolling.ts')).RollingWriter(destination, partitioning, context);
}

async function openTable(
  where: string | BucketLocation,
  columns: readonly Column[],
  context: SinkContext,
): Promise<SnapshotWriter> {
  const { writeParquet } = await import('./parquet-file.ts');
  const write = (path: string, rows: Iterable<Row>): Promise<void> => writeParquet(path, columns, rows);
  if (typeof where !== 'string') return (await import('./bucket.ts')).bucketReplacer(where, tableName, context, write);
  const path = join(where, tableName);
  return watchedReplacer(path, {
    replace: ({ rows }) => replaceFile(path, (hidden) => write(hidden, rows)),
    async close() {},
  });
}

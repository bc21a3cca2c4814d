import { z } from 'zod';
import { renderTable } from '../formats/output/table.ts';
import type { BatchWriter, SinkContext, SinkKind, SnapshotWriter } from '../plan/sink.ts';
import { type Column, isWholeRecord, type Row } from '../values/value.ts';
import { hasTable, modeOption } from './checks.ts';

const defaultTableRows = 20;
const maxRows = 100_000;

const options = z.strictObject({
  console: z.null().describe('Takes no value.'),
  mode: modeOption('`table` if the pipeline aggregates, else `append`'),
  rows: z
    .int()
    .min(1)
    .max(maxRows)
    .optional()
    .describe(
      `The most rows to show of each batch: by default ${defaultTableRows} of a table, and all in append mode.`,
    ),
});

export const consoleSink: SinkKind<z.output<typeof options>> = {
  name: 'console',
  docs: `Prints to standard output. In table mode it shows the first rows of the result, in order of window and key, each
time the result changes. In append mode it shows the emitted rows; whole records are printed one a line.
After a crash the last rows may be printed again.`,
  options,
  plan({ mode, rows }, checking) {
    const sink = { kind: 'console', id: 'console' };
    if (mode === 'append' || (!mode && !checking.aggregated)) {
      return { ...sink, mode: 'append', takes: 'batches', open: async (context) => appending(context, rows) };
    }
    if (!hasTable(checking)) return undefined;
    const open = async (context: SinkContext) => showing(context, checking.columns, rows ?? defaultTableRows);
    return { ...sink, mode: 'table', takes: 'snapshots', open };
  },
};

function showing({ pipeline, print }: SinkContext, columns: readonly Column[], limit: number): SnapshotWriter {
  return {
    replace({ batch, rows }) {
      const first: Row[] = [];
      for (const row of rows) if (first.push(row) > limit) break;
      const hint =
        first.length > limit ? `Only the first ${limit} rows are shown. For all: weir state ${pipeline}\n` : '';
      return print(`${pipeline}, batch ${batch}\n${asLines(columns, first.slice(0, limit))}${hint}\n`);
    },
    async close() {},
  };
}

function appending({ pipeline, print }: SinkContext, limit = Number.POSITIVE_INFINITY): BatchWriter {
  let currentBatch = 0;
  let seenInBatch = 0;
  return {
    async write({ columns, batches }) {
      for (const { batch, rows } of batches) {
        if (batch !== currentBatch) [currentBatch, seenInBatch] = [batch, 0];
        const room = limit - seenInBatch;
        seenInBatch += rows.length;
        if (room < 0 || rows.length === 0) continue;
        const lines = room > 0 ? asLines(columns, rows.slice(0, room)) : '';
        const hint = rows.length > room ? `Only the first ${limit} rows of this batch are shown.\n` : '';
        await print(isWholeRecord(columns) ? lines + hint : `${pipeline}, batch ${batch}\n${lines}${hint}\n`);
      }
      return {};
    },
    async close() {},
  };
}

function asLines(columns: readonly Column[], rows: Row[]): string {
  return isWholeRecord(columns) ? `${rows.join('\n')}\n` : renderTable(columns, rows);
}

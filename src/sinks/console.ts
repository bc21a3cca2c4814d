import { z } from 'zod';
import { renderTable } from '../formats/output/table.ts';
import { choices } from '../plan/checking/spelling.ts';
import type { BatchWriter, SinkContext, SinkKind, SnapshotWriter } from '../plan/sink.ts';
import { firstSorted, parseSort, type SortTerm } from '../values/sort.ts';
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
  sort: z
    .string()
    .optional()
    .describe('In table mode, the columns to order by, such as `-count,city`. A minus is descending; nulls come last.'),
});

export const consoleSink: SinkKind<z.output<typeof options>> = {
  name: 'console',
  docs: `Prints to standard output. In table mode it shows the first rows of the result, by default in order of window and key,
each time they change. In append mode it shows the emitted rows; whole records are printed one a line.
On a terminal, a table is cut to its width. After a crash the last rows may be printed again.`,
  options,
  plan({ mode, rows, sort }, checking) {
    const sink = { kind: 'console', id: 'console' };
    if (mode === 'append' || (!mode && !checking.aggregated)) {
      if (sort !== undefined) {
        checking.problem(['sort'], 'In append mode rows are printed as they come. Remove "sort", or use mode: table.');
        return undefined;
      }
      return { ...sink, mode: 'append', takes: 'batches', open: async (context) => appending(context, rows) };
    }
    if (!hasTable(checking)) return undefined;
    const terms = sort === undefined ? null : parseSort(sort, checking.columns, choices);
    if (typeof terms === 'string') {
      checking.problem(['sort'], terms);
      return undefined;
    }
    const open = async (context: SinkContext) => showing(context, checking.columns, rows ?? defaultTableRows, terms);
    return { ...sink, mode: 'table', takes: 'snapshots', open };
  },
};

function showing(
  { pipeline, print, log }: SinkContext,
  columns: readonly Column[],
  limit: number,
  terms: SortTerm[] | null,
): SnapshotWriter {
  let shown: string | undefined;
  let hinted = false;
  return {
    async replace({ batch, rows }) {
      const first: Row[] = [];
      for (const row of terms ? firstSorted(rows, terms, limit + 1) : rows) if (first.push(row) > limit) break;
      const isCut = first.length > limit;
      const text = asLines(columns, first.slice(0, limit)) + (isCut ? `Only the first ${limit} rows are shown.\n` : '');
      if (text === shown) return;
      await print(`${pipeline}, batch ${batch}\n${text}\n`);
      shown = text;
      // In the log, where a suggested command gets the flags of this one.
      if (isCut && !hinted) log.info(`To see every row: weir state ${pipeline}`);
      hinted ||= isCut;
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
  if (isWholeRecord(columns)) return `${rows.join('\n')}\n`;
  return renderTable(columns, rows, (process.stdout.isTTY && process.stdout.columns) || Infinity);
}

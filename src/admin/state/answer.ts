import { z } from 'zod';
import { csvEncoder, csvHeader } from '../../formats/output/csv.ts';
import { jsonEncoder } from '../../formats/output/json.ts';
import type { Column, Row } from '../../values/value.ts';
import { type Redact, rowRedactor } from '../redaction.ts';
import type { Call } from '../route.ts';
import { download } from './download.ts';
import { type Selection, storedPage } from './selection.ts';
import { type Order, parseOrder, sortedPage } from './sorting.ts';

const defaultLimit = 1000;
const maxLimit = 100_000;
const pieceCharacters = 64 * 1024;

export const pagingQuery = z.object({
  limit: z.coerce
    .number(`give a whole number from 1 to ${maxLimit}; format=csv or jsonl streams every row`)
    .int()
    .min(1)
    .max(maxLimit)
    .optional()
    .describe(`Rows in the answer. Default: ${defaultLimit} for json, all for csv and jsonl.`),
  cursor: z.string().optional().describe('The `next` of the page before.'),
  sort: z.string().optional().describe('Columns, such as `-count,division`. A minus sorts downwards.'),
  format: z.enum(['json', 'jsonl', 'csv'], 'give json, jsonl or csv').default('json'),
});

export const pageSchema = z.object({
  rows: z.array(z.record(z.string(), z.unknown())),
  next: z.string().nullable().describe('The cursor of the next page; null after the last.'),
});

const mediaTypes = { json: 'application/json', jsonl: 'application/x-ndjson', csv: 'text/csv' };

export function answersOf(page: z.ZodType): Record<string, z.ZodType> {
  return { [mediaTypes.json]: page, [mediaTypes.jsonl]: z.string(), [mediaTypes.csv]: z.string() };
}

export interface Listing {
  columns: readonly Column[];
  selection: Selection;
  /** What a page of JSON says before its rows. */
  about: object;
  fileName: string;
}

/** Answers with one page of JSON, or with every row as CSV or JSON Lines. */
export function answerRows(call: Call<z.output<typeof pagingQuery>>, listing: Listing, redact: Redact): Promise<void> {
  const { reply, query, signal } = call;
  const { columns, selection, about, fileName } = listing;
  const { format, cursor } = query;
  const order = query.sort ? parseOrder(query.sort, columns) : null;
  const clean = rowRedactor(columns, redact);
  const encode = format === 'csv' ? csvEncoder(columns) : jsonEncoder(columns);

  async function* page(): AsyncGenerator<string> {
    const limit = query.limit ?? defaultLimit;
    const { rows, next } = await (order
      ? sortedPage(selection, order, limit, cursor)
      : storedPage(selection, limit, cursor));
    let piece = JSON.stringify({ ...about, rows: [] }).slice(0, -']}'.length);
    for (const [index, row] of rows.entries()) {
      piece += (index > 0 ? ',' : '') + encode(clean(row));
      if (selection.turns.due()) await selection.turns.take();
      if (piece.length < pieceCharacters) continue;
      yield piece;
      piece = '';
    }
    yield `${piece}],"next":${JSON.stringify(next)}}\n`;
  }

  async function* lines(): AsyncGenerator<string> {
    let left = query.limit ?? Number.POSITIVE_INFINITY;
    let piece = format === 'csv' ? `${csvHeader(columns)}\n` : '';
    const runs = order ? sortedRuns(selection, order, query.limit ?? maxLimit, cursor) : [selection.scan(cursor)];
    all: for await (const rows of runs) {
      for (const row of rows) {
        if (selection.turns.due()) await selection.turns.take();
        if (!selection.matches(row)) continue;
        piece += `${encode(clean(row))}\n`;
        if (--left === 0) break all;
        if (piece.length < pieceCharacters) continue;
        yield piece;
        piece = '';
      }
    }
    yield piece;
  }

  return download(reply, format === 'json' ? page() : lines(), signal, {
    'content-type': `${mediaTypes[format]}; charset=utf-8`,
    ...(format === 'json' ? {} : { 'content-disposition': `attachment; filename="${safeName(fileName)}.${format}"` }),
  });
}

/** The whole selection in order, in bounded memory: one scan for each run. */
async function* sortedRuns(selection: Selection, order: Order, size: number, from?: string): AsyncGenerator<Row[]> {
  for (let cursor: string | null | undefined = from; cursor !== null; ) {
    const { rows, next } = await sortedPage(selection, order, size, cursor);
    yield rows;
    cursor = next;
  }
}

function safeName(name: string): string {
  return name.replace(/[^\w.-]/g, '_');
}

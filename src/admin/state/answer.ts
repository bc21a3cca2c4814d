import { z } from 'zod';
import { csvEncoder, csvHeader } from '../../formats/output/csv.ts';
import { jsonEncoder } from '../../formats/output/json.ts';
import type { Column, Row } from '../../values/value.ts';
import { type Redact, rowRedactor } from '../redaction.ts';
import type { Call } from '../route.ts';
import { filler, type Turns } from '../turns.ts';
import { download } from './download.ts';
import { defaultLimit, maxLimit, type Paging } from './query.ts';
import { type Page, type Selection, storedPage } from './selection.ts';
import { parseOrder, sortedRun, sortedRuns } from './sorting.ts';

const pieceCharacters = 64 * 1024;

const mediaTypes = { json: 'application/json', jsonl: 'application/x-ndjson', csv: 'text/csv' };

export function answersOf(page: z.ZodType): Record<string, z.ZodType> {
  return { [mediaTypes.json]: page, [mediaTypes.jsonl]: z.string(), [mediaTypes.csv]: z.string() };
}

/** The rows that one request asks for, in its order and from its cursor on. */
export interface Listing {
  columns: readonly Column[];
  page(limit: number): Promise<Page>;
  /** Every row, with `filler` in place of those that are left out. */
  runs(): AsyncIterable<Iterable<Row>>;
  turns: Turns;
}

interface Labels {
  /** The fields that a page of JSON has before its rows. */
  about: object;
  /** The headers that carry the same facts in a download. */
  headers: Record<string, string>;
  fileName: string;
}

export function listingOf(selection: Selection, columns: readonly Column[], { sort, cursor, limit }: Paging): Listing {
  const order = sort ? parseOrder(sort, columns) : null;
  function* matching(): Iterable<Row> {
    for (const row of selection.scan(cursor)) yield selection.matches(row) ? row : filler;
  }
  return {
    columns,
    turns: selection.turns,
    async page(size) {
      if (!order) return storedPage(selection, size, cursor);
      const { run, next } = await sortedRun(selection, order, size, cursor);
      return { rows: run.map(({ row }) => row), next };
    },
    async *runs() {
      if (!order) return yield matching();
      for await (const run of sortedRuns(selection, order, limit ?? maxLimit, cursor)) yield run.map(({ row }) => row);
    },
  };
}

/** Answers with one page of JSON, or with every row as CSV or JSON Lines. */
export function answerRows(call: Call<Paging>, listing: Listing, labels: Labels, redact: Redact): Promise<void> {
  const { reply, query, signal } = call;
  const { columns, turns } = listing;
  const { about, headers, fileName } = labels;
  const { format } = query;
  const clean = rowRedactor(columns, redact);
  const encode = format === 'csv' ? csvEncoder(columns) : jsonEncoder(columns);

  async function* page(): AsyncGenerator<string> {
    const { rows, next } = await listing.page(query.limit ?? defaultLimit);
    let piece = JSON.stringify({ ...about, rows: [] }).slice(0, -']}'.length);
    for (const [index, row] of rows.entries()) {
      piece += (index > 0 ? ',' : '') + encode(clean(row));
      if (turns.due()) await turns.yield();
      if (piece.length < pieceCharacters) continue;
      yield piece;
      piece = '';
    }
    yield `${piece}],"next":${JSON.stringify(next)}}\n`;
  }

  async function* lines(): AsyncGenerator<string> {
    let left = query.limit ?? Number.POSITIVE_INFINITY;
    let piece = format === 'csv' ? `${csvHeader(columns)}\n` : '';
    all: for await (const rows of listing.runs()) {
      for (const row of rows) {
        if (turns.due()) await turns.yield();
        if (row === filler) continue;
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
    ...(format === 'json'
      ? {}
      : { ...headers, 'content-disposition': `attachment; filename="${safeName(fileName)}.${format}"` }),
  });
}

function safeName(name: string): string {
  return name.replace(/[^\w.-]/g, '_');
}

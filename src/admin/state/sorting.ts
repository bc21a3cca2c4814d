import { z } from 'zod';
import type { Column, Row, Value } from '../../values/value.ts';
import { ApiError, hint } from '../api-error.ts';
import { badCursor, type Selection } from './selection.ts';

/** Texts are compared by this much of their start, so that a cursor always fits in a URL. */
const sortedCharacters = 1024;

export interface Order {
  text: string;
  terms: { index: number; sign: 1 | -1 }[];
}

/** A row's place: what it is sorted by, and among equals the scan's own cursor, which outlives a snapshot. */
export interface Place {
  values: Row;
  after: string;
}

export interface PlacedRow extends Place {
  row: Row;
}

/** Reads `-count,division`. */
export function parseOrder(text: string, columns: readonly Column[]): Order {
  const names = columns.map((column) => column.name);
  const terms = (names.includes(text.replace(/^-/, '')) ? [text] : text.split(',')).map((term) => {
    // A `+` that was not escaped arrives as a space.
    const name = names.includes(term) ? term : term.replace(/^[-+ ]/, '');
    const index = names.indexOf(name);
    if (index < 0) throw new ApiError('bad_request', `There is no column "${name}" to sort by. ${hint(name, names)}`);
    const { kind } = columns[index].type;
    if (kind === 'json' || kind === 'list') {
      throw new ApiError('bad_request', `"${name}" is ${kind}, which has no order. Sort by another column.`);
    }
    return { index, sign: term === `-${name}` ? (-1 as const) : (1 as const) };
  });
  return { text, terms };
}

/** Keeps only the best rows while it scans, so memory follows `limit`. Nulls come last; equals keep stored order. */
export async function sortedRun(
  selection: Selection,
  order: Order,
  limit: number,
  cursor?: string,
): Promise<{ run: PlacedRow[]; next: string | null }> {
  const { scan, matches, turns } = selection;
  const start = cursor === undefined ? null : readCursor(cursor, order);
  const wanted = limit + 1;
  const best: PlacedRow[] = [];
  let worst: Row | null = null;
  const trim = (): void => {
    best.sort((a, b) => compare(a.values, b.values, order));
    if (best.length < wanted) return;
    best.length = wanted;
    worst = best[limit].values;
  };
  const gather = async (from: string | undefined, admits: (values: Row) => boolean, enough: number): Promise<void> => {
    const rows = scan(from);
    for (const row of rows) {
      if (turns.due()) await turns.yield();
      if (!matches(row)) continue;
      const values = order.terms.map(({ index }) => shortened(row[index]));
      if (!admits(values) || (worst && compare(values, worst, order) >= 0)) continue;
      if (best.push({ row, values, after: rows.cursor() }) === enough) break;
      if (best.length >= 2 * wanted) trim();
    }
  };

  // First the rest of the rows that equal the last one given, then those that sort after it.
  if (start) await gather(start.after, (values) => compare(values, start.values, order) === 0, wanted);
  if (best.length < wanted) {
    await gather(undefined, (values) => !start || compare(values, start.values, order) > 0, Number.POSITIVE_INFINITY);
  }
  trim();
  const next = best.length > limit ? writeCursor(best[limit - 1], order) : null;
  return { run: best.slice(0, limit), next };
}

/** The whole selection in order, in bounded memory: one scan for each run. */
export async function* sortedRuns(
  selection: Selection,
  order: Order,
  size: number,
  from?: string,
): AsyncGenerator<PlacedRow[]> {
  for (let cursor: string | null | undefined = from; cursor !== null; ) {
    const { run, next } = await sortedRun(selection, order, size, cursor);
    yield run;
    cursor = next;
  }
}

function shortened(value: Value): Value {
  const long = typeof value === 'string' && value.length > sortedCharacters;
  return long ? value.slice(0, sortedCharacters).toWellFormed() : value;
}

export function compare(left: Row, right: Row, { terms }: Order): number {
  for (let term = 0; term < terms.length; term++) {
    const a = left[term];
    const b = right[term];
    if (a === b) continue;
    if (a === null || b === null) return a === null ? 1 : -1;
    if (a < b) return -terms[term].sign;
    if (a > b) return terms[term].sign;
  }
  return 0;
}

export function writeCursor({ values, after }: Place, order: Order): string {
  // A bigint is written as its digits in a list, which distinguishes it from a double and from a text.
  const exact = values.map((value) => (typeof value === 'bigint' ? [String(value)] : value));
  return Buffer.from(JSON.stringify([order.text, after, ...exact])).toString('base64url');
}

const cursorParts = z.tuple(
  [z.string(), z.string()],
  z.union([z.null(), z.boolean(), z.number(), z.string(), z.tuple([z.string()]).transform(([text]) => BigInt(text))]),
);

function readCursor(cursor: string, order: Order): Place {
  try {
    const [text, after, ...values] = cursorParts.parse(JSON.parse(Buffer.from(cursor, 'base64url').toString()));
    if (text === order.text && values.length === order.terms.length) return { values, after };
  } catch {
    // However it is malformed, the remedy is the same.
  }
  throw badCursor();
}

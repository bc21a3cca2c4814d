import type { Scan, Snapshot } from '../../engine/engine.ts';
import type { Row } from '../../values/value.ts';
import { ApiError } from '../api-error.ts';
import { filler, type Turns } from '../turns.ts';

/** The rows that a request asks for, in stored order. */
export interface Selection {
  /** Can be called again and again. */
  scan(cursor?: string): Scan;
  matches(row: Row): boolean;
  turns: Turns;
}

export interface Page {
  rows: Row[];
  /** The cursor of the next page, or null after the last. */
  next: string | null;
}

/** A page ends early once its texts are this long, so that `limit` large rows cannot exhaust memory. */
export const maxPageCharacters = 32 * 1024 * 1024;

export function charactersOf(row: Row): number {
  let characters = 0;
  for (const value of row) if (typeof value === 'string') characters += value.length;
  return characters;
}

export async function storedPage({ scan, matches, turns }: Selection, limit: number, cursor?: string): Promise<Page> {
  const rows: Row[] = [];
  const scanning = scan(cursor);
  let characters = 0;
  let next: string | null = null;
  for (const row of scanning) {
    if (matches(row)) {
      if (next !== null) return { rows, next };
      rows.push(row);
      characters += charactersOf(row);
      if (rows.length === limit || characters > maxPageCharacters) next = scanning.cursor();
    }
    if (turns.due()) await turns.yield();
  }
  return { rows, next: null };
}

/** Each key's newest row. The cursor counts keys, so keys that come or go between two pages shift the second. */
export function newestScan(snapshot: Snapshot, cursor = 'n0'): Scan {
  if (!/^n\d{1,15}$/.test(cursor)) throw badCursor();
  const skipped = Number(cursor.slice(1));
  let passed = 0;
  return {
    *[Symbol.iterator]() {
      for (const { row } of snapshot.newest(filler)) yield ++passed > skipped ? row : filler;
    },
    cursor: () => `n${Math.max(passed, skipped)}`,
  };
}

export function badCursor(): ApiError {
  return new ApiError(
    'bad_request',
    'This cursor is not the "next" of a request with the same sort. Start without it.',
  );
}

import type { Query, Snapshot } from '../../engine/engine.ts';
import { readCursor, writeCursor } from '../../engine/query/cursor.ts';
import { type Bytes, decodeNumber, encodeKey, encodeNumber, numberBytes } from '../../values/key.ts';
import { rejectColumns } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import { badCursor } from '../state/selection.ts';

/** A row with bytes that sort as one machine orders its rows, whichever shard holds it and whoever owns that. */
export interface Ranked {
  row: Row;
  rank: Bytes;
}

/** In order of rank. A null stands for work that gave no row, and lets the reader pause. */
export type Ranking<Item extends Ranked = Ranked> = Iterable<Item | null>;

const leftOut: Row = [];
const maxTimeMs = 1e15;
const [timeAt, partitionAt, offsetAt] = ['time', 'partition', 'offset'].map((wanted) =>
  rejectColumns.findIndex(({ name }) => name === wanted),
);

/** Ranks by window, key, and place among that key's rows. It may begin before `after`. */
export function* rankRows(snapshot: Snapshot, query: Query, after: Bytes | undefined): Ranking {
  const windowed = snapshot.plan.operator.window !== null;
  const start = after === undefined ? {} : startNear(after, query, windowed);
  const scan = snapshot.rows({ ...query, cursor: undefined, ...start, filler: leftOut });
  let lastPrefix: Bytes | undefined;
  let index = 0;
  for (const row of scan) {
    const place = row === leftOut ? undefined : scan.position?.();
    if (!place) {
      yield null;
      continue;
    }
    const prefix = (windowed ? encodeNumber(place.startMs) + encodeNumber(place.endMs) : '') + place.address;
    index = prefix === lastPrefix ? index + 1 : 0;
    lastPrefix = prefix;
    yield { row, rank: prefix + encodeNumber(index) };
  }
}

/** A cursor just before the stored row that `rank` names, since some rows made of it may be left. */
function startNear(rank: Bytes, { key, fromMs = -Infinity }: Query, windowed: boolean): Query {
  const addressAt = windowed ? 2 * numberBytes : 0;
  const [startMs, endMs] = windowed ? [decodeNumber(rank, 0), decodeNumber(rank, numberBytes)] : [0, 0];
  const isTime = (ms: number): boolean => Number.isInteger(ms) && Math.abs(ms) < maxTimeMs;
  if (rank.length < addressAt + numberBytes || !isTime(startMs) || !isTime(endMs)) throw badCursor();
  const address = rank.slice(addressAt, -numberBytes);
  // A scan of a single key assumes that the cursor is of that key, and would skip the window that it names.
  const seeks = address !== '' && !(windowed && key);
  return {
    cursor: seeks ? writeCursor({ after: { startMs, endMs, address: address.slice(0, -1) }, skip: 0 }) : undefined,
    fromMs: windowed ? Math.max(fromMs, startMs) : undefined,
  };
}

export function* rankNewest(snapshot: Snapshot, filler: Row): Ranking<Ranked & { key: Row }> {
  const types = snapshot.plan.key.map(({ type }) => type);
  for (const { key, row } of snapshot.newest(filler)) yield { key, row, rank: encodeKey(key, types) };
}

/** Ranks rejects by time, then by position. A shard stores them in the order in which they reached it. */
export function* rankRejects(snapshot: Snapshot, shard: number, after: Bytes | undefined): Ranking {
  const ranks: Bytes[] = [];
  const scan = snapshot.rejects();
  for (const row of scan) {
    const number = readCursor(scan.cursor()).skip - 1;
    const parts = [row[timeAt], row[partitionAt] ?? Infinity, row[offsetAt] ?? Infinity, shard, number];
    const rank = parts.map((part) => encodeNumber(Number(part))).join('');
    if (after === undefined || rank > after) ranks.push(rank);
    yield null;
  }
  // The rejects are read a second time, since their texts together may be too large to hold.
  for (const rank of ranks.sort()) {
    const number = decodeNumber(rank, rank.length - numberBytes);
    const [row] = snapshot.rejects(writeCursor({ after: undefined, skip: number }));
    yield { row, rank };
  }
}

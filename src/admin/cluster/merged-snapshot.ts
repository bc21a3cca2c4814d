import type { Scan, Snapshot } from '../../engine/engine.ts';
import type { Bytes } from '../../values/key.ts';
import type { Row } from '../../values/value.ts';
import { badCursor } from '../state/selection.ts';
import { filler } from '../turns.ts';
import { Heads } from './heads.ts';
import { type Ranked, type Ranking, rankNewest, rankRejects, rankRows } from './ranks.ts';

/**
 * Snapshots by shard, at least one, read as one in the order of one machine. Its cursors sort as its rows do, and hold
 * for any other set of shards. It takes the snapshots over.
 */
export function mergedSnapshot(shards: ReadonlyMap<number, Snapshot>): Snapshot {
  const snapshots = [...shards.values()];
  const [{ columns, plan }] = snapshots;
  return {
    batch: snapshots.reduce((sum, { batch }) => sum + batch, 0),
    positions: leastPositions(snapshots),
    columns,
    plan,
    rows: (query = {}) =>
      scanOf('s', query.cursor, query.filler, (after) => merged(snapshots.map((one) => rankRows(one, query, after)))),
    *newest(given) {
      for (const entry of merged(snapshots.map((one) => rankNewest(one, given ?? filler)))) {
        if (entry && (given || entry.row !== filler)) yield entry;
      }
    },
    rejects: (cursor, given) =>
      scanOf('r', cursor, given, (after) => merged([...shards].map(([shard, one]) => rankRejects(one, shard, after)))),
    release() {
      for (const snapshot of snapshots) snapshot.release();
    },
  };
}

/** Each key's newest row. The cursor names a key, since a count of keys would mean nothing to a single shard. */
export function newestByKey(snapshot: Snapshot, cursor?: string): Scan {
  return scanOf('k', cursor, filler, () => rankNewest(snapshot, filler));
}

/** The least offset over all shards, for the partitions that every shard has begun. */
export function leastPositions(shards: readonly Pick<Snapshot, 'positions'>[]): Snapshot['positions'] {
  const offsets = shards.map(({ positions }) => new Map(positions.map(({ partition, offset }) => [partition, offset])));
  return shards[0].positions
    .map(({ partition }) => ({ partition, offset: Math.min(...offsets.map((each) => each.get(partition) ?? -1)) }))
    .filter(({ offset }) => offset >= 0);
}

/** A cursor is a letter for the kind of scan, then a rank in hexadecimal, which keeps its order. */
function scanOf(
  kind: string,
  cursor: string | undefined,
  pause: Row | undefined,
  rankingFrom: (after: Bytes | undefined) => Ranking,
): Scan {
  if (cursor !== undefined && !(cursor[0] === kind && /^.([0-9a-f]{2}){0,924}$/.test(cursor))) throw badCursor();
  const after = cursor === undefined ? undefined : Buffer.from(cursor.slice(1), 'hex').toString('latin1');
  let last = after ?? '';
  return {
    *[Symbol.iterator]() {
      for (const ranked of rankingFrom(after)) {
        if (ranked && (after === undefined || ranked.rank > after)) {
          last = ranked.rank;
          yield ranked.row;
        } else if (pause) {
          yield pause;
        }
      }
    },
    cursor: () => kind + Buffer.from(last, 'latin1').toString('hex'),
  };
}

function* merged<Item extends Ranked>(rankings: Ranking<Item>[]): Ranking<Item> {
  const heads = new Heads<{ item: Item; rest: Iterator<Item | null> }>((a, b) => a.item.rank < b.item.rank);
  const headless = rankings.map((ranking) => ranking[Symbol.iterator]());
  for (;;) {
    for (let rest = headless.pop(); rest; rest = headless.pop()) {
      let next = rest.next();
      for (; next.value === null; next = rest.next()) yield null;
      if (!next.done) heads.add({ item: next.value as Item, rest });
    }
    const least = heads.takeLeast();
    if (!least) return;
    yield least.item;
    headless.push(least.rest);
  }
}

/** Takes a snapshot of every shard. If one fails, the others are released. */
export function snapshotsOf(shards: Iterable<[number, { snapshot(): Snapshot }]>): Map<number, Snapshot> {
  const snapshots = new Map<number, Snapshot>();
  try {
    for (const [number, shard] of shards) snapshots.set(number, shard.snapshot());
    return snapshots;
  } catch (error) {
    for (const snapshot of snapshots.values()) snapshot.release();
    throw error;
  }
}

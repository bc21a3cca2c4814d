import { z } from 'zod';
import type { Instance } from '../../cluster/instance.ts';
import type { Snapshot } from '../../engine/engine.ts';
import { rejectColumns } from '../../values/reject.ts';
import { valueBytes } from '../../values/size.ts';
import type { Column, Row } from '../../values/value.ts';
import { type Redact, rowRedactor } from '../redaction.ts';
import { checkQuery } from '../route.ts';
import { hasKey, nearKey } from '../state/keys.ts';
import {
  defaultLimit,
  maxLimit,
  type Paging,
  type RejectsQuery,
  rangeOf,
  rejectsQuery,
  type StateQuery,
  stateQuery,
} from '../state/query.ts';
import { ScanSlots } from '../state/scan-slots.ts';
import { selectRejects, selectState } from '../state/selecting.ts';
import type { Selection } from '../state/selection.ts';
import { type PlacedRow, parseOrder, sortedRuns } from '../state/sorting.ts';
import { Turns } from '../turns.ts';
import { mergedSnapshot, newestByKey, snapshotsOf } from './merged-snapshot.ts';
import { otherTopology, ownShards, shapeOf, shardsAsked } from './owners.ts';
import type { Question } from './question.ts';

/** The client's own request, which each owner reads again for itself. */
const rowsAsked = shardsAsked.extend({ path: z.string(), query: z.record(z.string(), z.string()) });

export type RowsAsked = z.infer<typeof rowsAsked>;

export interface Preface {
  shards: { shard: number; batch: number; owner: string }[];
  positions: Snapshot['positions'];
  /** Set if a key was asked for, and these shards do not have it. */
  miss: { near: string | null } | null;
}

/** A `PlacedRow` without the names of its parts. */
export type SentRow = [row: Row, values: Row, after: string];

/** A preface, then the rows in the order of the request, some at a time. */
export type RowsQuestion = Question<RowsAsked, Preface | SentRow[]>;

interface Chosen {
  columns: readonly Column[];
  paging: Paging;
  selection: Selection;
  key?: Row;
}

const partBytes = 256 * 1024;

/** A request takes one slot and one snapshot of each shard, which it holds until its last row. */
export function rowsQuestions(instance: Instance, redact: Redact): Record<'state' | 'rejects', RowsQuestion> {
  const slots = new ScanSlots();
  const question = (
    name: string,
    choose: (snapshot: Snapshot, asked: RowsAsked, turns: Turns) => Chosen,
  ): RowsQuestion => ({
    name,
    schema: rowsAsked,
    patienceMs: 5000,
    async *answer(asked, signal) {
      const free = slots.take();
      let snapshot: Snapshot | undefined;
      try {
        const snapshots = snapshotsOf(ownShards(instance, asked).ready);
        snapshot = mergedSnapshot(snapshots);
        if ([...snapshots.values()].some(({ columns }) => shapeOf(instance, asked.pipeline, columns) !== asked.shape))
          throw otherTopology(asked);
        const turns = new OwnersTurns(signal, () => ownShards(instance, asked));
        const chosen = choose(snapshot, asked, turns);
        const { key } = chosen;
        const lacks = key !== undefined && !(await hasKey(key, snapshot, turns));
        const near = lacks ? await nearKey(key, snapshot, turns) : undefined;
        yield {
          shards: [...snapshots].map(([shard, { batch }]) => ({ shard, batch, owner: asked.owner })),
          positions: snapshot.positions,
          miss: lacks ? { near: near === undefined ? null : redact(near) } : null,
        };
        turns.check();
        if (lacks) return;
        for await (const part of partsOf(chosen, rowRedactor(chosen.columns, redact))) {
          yield part;
          turns.check();
        }
      } catch (error) {
        // A shard's store is closed when the shard is reassigned, even while a request reads it.
        ownShards(instance, asked);
        throw error;
      } finally {
        snapshot?.release();
        free();
      }
    },
  });

  return {
    state: question('state', (snapshot, { path, query }, turns) => {
      const paging = checkQuery(stateQuery, query) as StateQuery;
      const range = rangeOf(path, paging, snapshot.plan);
      const selection = selectState(snapshot, { ...paging, range }, newestByKey, turns);
      return { columns: snapshot.columns, paging, selection, key: range.key };
    }),
    rejects: question('rejects', (snapshot, { query }, turns) => {
      const paging = checkQuery(rejectsQuery, query) as RejectsQuery;
      return { columns: rejectColumns, paging, selection: selectRejects(snapshot, paging, turns) };
    }),
  };
}

/** Checks after each pause that this instance still owns the shards. */
class OwnersTurns extends Turns {
  constructor(
    signal: AbortSignal,
    readonly check: () => void,
  ) {
    super(signal);
  }

  override async yield(): Promise<void> {
    await super.yield();
    this.check();
  }
}

async function* partsOf({ columns, paging, selection }: Chosen, clean: (row: Row) => Row): AsyncGenerator<SentRow[]> {
  const { sort, cursor, format, limit } = paging;
  // One row beyond the page shows that there is a next page.
  let left = format === 'json' ? (limit ?? defaultLimit) + 1 : (limit ?? Infinity);
  const runs = sort
    ? sortedRuns(selection, parseOrder(sort, columns), Math.min(left, maxLimit + 1), cursor)
    : [inStoredOrder(selection, cursor)];
  let part: SentRow[] = [];
  let size = 0;
  all: for await (const run of runs) {
    for (const placed of run) {
      if (selection.turns.due()) await selection.turns.yield();
      if (!placed) continue;
      part.push([clean(placed.row), placed.values, placed.after]);
      if (--left === 0) break all;
      size += valueBytes(placed.row) + placed.after.length;
      if (size < partBytes) continue;
      yield part;
      part = [];
      size = 0;
    }
  }
  if (part.length > 0) yield part;
}

function* inStoredOrder({ scan, matches }: Selection, cursor?: string): Iterable<PlacedRow | null> {
  const rows = scan(cursor);
  for (const row of rows) yield matches(row) ? { row, values: [], after: rows.cursor() } : null;
}

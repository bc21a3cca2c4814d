import type { Query, Scan, Snapshot } from '../../engine/engine.ts';
import { rejectColumns } from '../../values/reject.ts';
import { filler, type Turns } from '../turns.ts';
import { keySearch } from './keys.ts';
import type { RejectsQuery, StateQuery } from './query.ts';
import type { Selection } from './selection.ts';

const reasonColumn = rejectColumns.findIndex(({ name }) => name === 'reason');

export function selectState(
  snapshot: Snapshot,
  { search, newest, range }: StateQuery & { range: Query },
  scanNewest: (snapshot: Snapshot, cursor?: string) => Scan,
  turns: Turns,
): Selection {
  const found = search ? keySearch(search, snapshot.plan, snapshot.columns) : () => true;
  return {
    scan: (cursor) => (newest ? scanNewest(snapshot, cursor) : snapshot.rows({ ...range, cursor, filler })),
    matches: (row) => row !== filler && found(row),
    turns,
  };
}

export function selectRejects(snapshot: Snapshot, { reason }: RejectsQuery, turns: Turns): Selection {
  return {
    scan: (cursor) => snapshot.rejects(cursor, filler),
    matches: (row) => row !== filler && (reason === undefined || row[reasonColumn] === reason),
    turns,
  };
}

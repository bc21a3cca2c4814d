import type { SourcePosition } from '../../plan/source.ts';
import { unpack } from '../../store/packing.ts';
import { readLatest } from '../latest.ts';
import { namesOf } from '../names.ts';
import type { ClusterContext } from '../options.ts';
import { type FoldRecord, foldKey, readFoldPosition } from '../shuffle/shuffle-writer.ts';
import type { Entry } from './manifest.ts';

/** The last commit of one fold task. */
export interface StoredFold {
  fold: number;
  input: number;
  partition: number;
  isEdge: boolean;
  record: FoldRecord;
  /** By `partition`. */
  position: SourcePosition;
}

export async function readFolds(
  { clusterLog, name }: ClusterContext,
  entry: Entry,
  reading: Parameters<typeof readLatest>[2],
): Promise<StoredFold[]> {
  const latest = await readLatest(clusterLog, namesOf(name, entry).topics.board.name, reading);
  const [own = null, right = null] = entry.inputShards ?? [];
  const folds = [...latest.keys()].flatMap((key) => /^fold:(\d+)$/.exec(key)?.slice(1).map(Number) ?? []);
  return folds
    .sort((a, b) => a - b)
    .map((fold) => {
      const [input, partition] = fold < (right ?? 0) ? [1, fold] : [0, fold - (right ?? 0)];
      const { offsets, notes } = readFoldPosition(latest, fold);
      const position = { offsets: new Map(Array.from(offsets.values(), (offset) => [partition, offset])), notes };
      const record = unpack<FoldRecord>(latest.get(foldKey(fold)) as Buffer);
      return { fold, input, partition, isEdge: input === 1 || own !== null, record, position };
    });
}

/** Where a fold task of a source began to read. */
export function originOf({ position, partition }: StoredFold): number {
  return Number(position.notes.get(`origin:${partition}`) ?? 0);
}

/** Kafka's markers of transactions take offsets too, so this may be more than were read. */
export function recordsOf(fold: StoredFold): number {
  const { offset, rowsRead } = fold.record.standing;
  return fold.isEdge ? (rowsRead ?? offset ?? 0) : Math.max(0, (offset ?? 0) - originOf(fold));
}

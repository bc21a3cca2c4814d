import { inputsOf } from '../../plan/plan.ts';
import { unpack } from '../../store/packing.ts';
import { readLatest } from '../latest.ts';
import { type FoldRecord, foldKey } from '../shuffle/shuffle-writer.ts';
import { firstOwnFold } from '../tasks/fold-numbers.ts';
import type { TaskContext } from '../tasks/task.ts';

type RecordOf = (reader: TaskContext, key: string) => FoldRecord | undefined;

/** Each input that reads this pipeline, with the number of its first fold task. */
function readersOf({ plan, pipelines, shards, peer }: TaskContext): { reader: TaskContext; firstFold: number }[] {
  return pipelines.flatMap((each) =>
    inputsOf(each).flatMap(({ edge }, input) =>
      edge?.from.name === plan.name
        ? { reader: peer(each.name), firstFold: input === 0 ? firstOwnFold(each, shards) : 0 }
        : [],
    ),
  );
}

/** The offset in one shard's partition of the edge that all its readers are known to have committed. */
export function slowestReaderOffset(
  context: TaskContext,
  shard: number,
  recordOf: RecordOf = ({ controlTopic }, key) => controlTopic.get(key),
): number {
  const offsets = readersOf(context).map(
    ({ reader, firstFold }) => recordOf(reader, foldKey(firstFold + shard))?.standing.offset ?? 0,
  );
  return offsets.length > 0 ? Math.min(...offsets) : 0;
}

/** For the end of `run --once`, when the shards that would trim the edge have ended before its readers. */
export async function trimEdge(context: TaskContext, signal: AbortSignal): Promise<void> {
  const { clusterLog, names, entry } = context;
  const boards = new Map<string, Map<string, Buffer>>();
  for (const { reader } of readersOf(context)) {
    const board = reader.names.topics.board.name;
    boards.set(reader.plan.name, await readLatest(clusterLog, board, { until: 'written', signal }));
  }
  const recordOf: RecordOf = ({ plan }, key) => {
    const bytes = boards.get(plan.name)?.get(key);
    return bytes && unpack(bytes);
  };
  for (let shard = 0; shard < entry.shards; shard++) {
    const offset = slowestReaderOffset(context, shard, recordOf);
    if (offset > 0) await clusterLog.trim(names.edge.name, shard, offset);
  }
}

import { discard, type PipelineRecord } from '../../engine/state/catalog.ts';
import type { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { whatIsRead } from '../../plan/plan.ts';
import type { Source } from '../../plan/source.ts';
import type { Transaction } from '../../store/store.ts';
import type { Log } from '../../system/log.ts';
import type { TaskContext } from '../tasks/task.ts';
import { Trimmer } from '../tasks/trimmer.ts';
import { slowestReaderOffset } from './edge-trimming.ts';
import type { TopicEdge } from './topic-edge.ts';

/** Edges and generations share ids of three bytes, and the manifest numbers generations from 1. */
const firstEdgeId = 2 ** 23;

/** The edge that a shard has after an edit: none without readers, and a new one if its rows have changed. */
export function adoptEdge(
  transaction: Transaction,
  { plan, pipelines, entry }: TaskContext,
  { tableFingerprint: stamp }: CompiledPipeline,
  before: PipelineRecord['edge'],
): PipelineRecord['edge'] {
  const isRead = whatIsRead(plan, pipelines) !== undefined;
  if (isRead && before?.stamp === stamp) return before;
  discard(transaction, before);
  return isRead ? { id: Math.max(before?.id ?? 0, firstEdgeId + entry.revision) + 1, stamp, fillFrom: '' } : undefined;
}

/** The source of a shard that is read. It gives nothing while the edge is full, and trims that behind its readers. */
export function withEdge(source: Source, edge: TopicEdge, context: TaskContext, shard: number, log: Log): Source {
  const trimmer = new Trimmer(context, context.names.edge.name, shard, () => slowestReaderOffset(context, shard), log);
  return {
    async *read(reading) {
      for await (const chunk of source.read(reading)) {
        await edge.waitForRoom(reading);
        yield chunk;
      }
    },
    whyNoReplay: (position) => source.whyNoReplay(position),
    committed: (offsets) => source.committed?.(offsets),
    close: async () => void (await Promise.all([source.close?.(), trimmer.close()])),
  };
}

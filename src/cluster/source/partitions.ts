import type { Pipeline } from '../../plan/plan.ts';
import type { Source } from '../../plan/source.ts';
import type { SourceContext } from '../../plan/source-kind.ts';
import type { TopicReading, Topics } from '../../plan/topics.ts';
import { Failure } from '../../system/failure.ts';
import type { Log } from '../../system/log.ts';
import type { Entry } from '../manifest/manifest.ts';
import type { ClusterContext } from '../options.ts';
import type { TaskContext } from '../tasks/task.ts';
import { listedPartition } from './listed-partition.ts';
import { numberPartitions, readNumberings, sizeOf, storedNumbering } from './numbering.ts';

/** The same text as the source has on one machine. Stored fingerprints contain it. */
export function sourceIdentityOf({ source: { topic, union, identity } }: Pipeline): string {
  if (topic !== undefined) return `Kafka topic ${topic}`;
  return union && union.topics.length + union.patterns > 0 ? `${identity} (on Kafka)` : identity;
}

/** How many partitions the pipeline's own source has now: none for an edge, and one for a bucket. */
export async function countPartitions(context: ClusterContext, plan: Pipeline): Promise<number> {
  const { topic, union } = plan.source;
  if (plan.edge) return 0;
  if (union) return countListed(context, plan);
  return topic === undefined ? 1 : ((await context.clusterLog.describe(topic))?.partitions ?? 0);
}

/** If no more can be numbered, the first fold task fails and says why. Other pipelines must go on. */
async function countListed(context: ClusterContext, plan: Pipeline): Promise<number> {
  try {
    return sizeOf(await numberPartitions(context, plan));
  } catch (error) {
    const known = error instanceof Failure && (await storedNumbering(context, plan));
    if (!known) throw error;
    return sizeOf(known);
  }
}

/** No less than the partitions of its own source that the pipeline of `entry` can have had tasks for. */
export async function countPastPartitions(context: ClusterContext, entry: Entry): Promise<number> {
  const ofLists = Array.from((await readNumberings(context, entry.name)).values(), sizeOf);
  const ofTopic = entry.source ? (await context.clusterLog.describe(entry.source))?.partitions : undefined;
  return Math.max(entry.firstPartitions, ofTopic ?? 0, ...ofLists);
}

/** The source of one fold task: one partition of the pipeline's own source, numbered as `countPartitions` counts. */
export function openPartition(context: TaskContext, partition: number, log: Log): Source {
  const { plan, name, entry, clock } = context;
  /** `startOf` may move the start of a partition that holds only records from after the first run began. */
  const narrowed = (own: number, startOf: (written: TopicReading['start']) => TopicReading['start']): SourceContext => {
    const topics: Topics = {
      ...context.topics,
      source: (topic, reading) =>
        context.topics.source(topic, { ...reading, partition: own, start: startOf(reading.start) }),
    };
    const spool = (): never => {
      throw new Error('A cluster reads only topics and buckets');
    };
    return { group: `${name}.${plan.name}`, topics, spool, countFailure() {}, clock, log };
  };
  if (plan.source.union) return listedPartition(context, partition, log, narrowed);
  const isAdded = partition >= entry.firstPartitions;
  return plan.source.open(
    narrowed(partition, (start) => (isAdded && (entry.firstPartitions > 0 || start === 'latest') ? 'earliest' : start)),
  );
}

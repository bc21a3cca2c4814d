import type { ClusterLog } from '../cluster/cluster-log.ts';
import type { KafkaSettings } from '../plan/kafka-settings.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import { Cluster } from './cluster.ts';
import { GroupMember } from './group-member.ts';
import { ensureInternalTopic } from './internal-topics.ts';
import { readPartition } from './partition-reader.ts';
import { deleteRecordsBefore, deleteTopic, listOffsets } from './topic-admin.ts';
import { topicNames } from './topic-list.ts';
import { TopicWriter } from './topic-writer.ts';
import { KafkaTransactor } from './transactor.ts';

/** Sorted keys and their cells shrink to about a third, for less CPU time than it takes to send the rest. */
const compression = 'lz4';

/** Connects when first used. */
export function kafkaClusterLog(settings: KafkaSettings, clock: Clock, log: Log): ClusterLog {
  const cluster = new Cluster(settings, clock);
  const writers = new Map<string, TopicWriter>();
  const writerOf = async (topic: string): Promise<TopicWriter> => {
    const writer =
      writers.get(topic) ??
      (await TopicWriter.open(cluster, await cluster.persist(() => cluster.layout(topic)), compression));
    writers.set(topic, writer);
    return writer;
  };
  return {
    join: (candidate) => new GroupMember(new Cluster(settings, clock), candidate, log),
    async describe(topic) {
      const { layout } = await cluster.persist(() => cluster.metadata(topic));
      return layout && { id: layout.id, partitions: layout.leaders.length };
    },
    topicNames: () => topicNames(cluster),
    ensure: (topic) => ensureInternalTopic(cluster, topic, log),
    remove: (topic) => deleteTopic(cluster, topic),
    transactor: (writer) => KafkaTransactor.open(cluster, writer, writerOf, log),
    read: (topic, partition, reading) => readPartition(cluster, topic, partition, reading),
    extent: (topic) =>
      cluster.persist(async () => {
        const layout = await cluster.layout(topic);
        const starts = await listOffsets(cluster, layout, layout.leaders.keys(), 'start');
        const ends = await listOffsets(cluster, layout, layout.leaders.keys(), 'end');
        return Array.from(layout.leaders, (_, each) => ({ start: starts.get(each) ?? 0, end: ends.get(each) ?? 0 }));
      }),
    trim: (topic, partition, offset) => cluster.persist(() => deleteRecordsBefore(cluster, topic, partition, offset)),
    close: async () => cluster.close(),
  };
}

import type { KafkaSettings } from '../plan/kafka-settings.ts';
import type { Topics } from '../plan/topics.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import { batchOverheadBytes } from './batch-encoder.ts';
import { Cluster } from './cluster.ts';
import { kafkaSource } from './kafka-source.ts';
import { openMarkedProducer } from './marked-producer.ts';
import { MarkerLog } from './marker-log.ts';
import { openProducer } from './producer.ts';
import { describeTopics, topicExtents, topicNames } from './topic-list.ts';
import { maxBatchBytesOf } from './topic-writer.ts';

/** Connects when first used. `name` is the topology's: the prefix of transactional ids and of the marker topic. */
export function kafkaTopics(
  settings: KafkaSettings,
  { clock, log, name = 'weir' }: { clock: Clock; log: Log; name?: string },
): Topics {
  const cluster = new Cluster(settings, clock);
  const markers = new MarkerLog(cluster, `${name}.sink-markers`);
  return {
    maxMessageBytes: async (topic) => (await maxBatchBytesOf(cluster, topic)) - batchOverheadBytes,
    names: () => topicNames(cluster),
    list: () => describeTopics(cluster),
    extents: (topic) => topicExtents(cluster, topic),
    source: (topic, reading) => kafkaSource(cluster, log, topic, reading),
    producer: (topic, writing) => openProducer(cluster, topic, writing),
    markedProducer: (topic, writer, writing) =>
      openMarkedProducer({ cluster, markers, topic, transactionalId: `${name}.${writer}`, log }, writing),
    close: async () => cluster.close(),
  };
}

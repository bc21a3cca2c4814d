import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { pipeline } from 'node:stream/promises';
import { createJiti } from 'jiti';

const jiti = createJiti(import.meta.url);
const { startKafka } = await jiti.import('../../test/support/kafka-server.ts');
const java = await jiti.import('../../test/support/kafka-java.ts');
const { Outside } = await jiti.import('../../test/kafka/outside.ts');

export const { kafkaTool } = java;
/** Gives `use` a kafkajs producer. */
export const withProducer = (brokers, use) => new Outside(brokers).producer(use);

/** The sum of its partitions' ends. */
export async function offsetsOf(brokers, topic) {
  const partitions = await new Outside(brokers).admin((admin) => admin.fetchTopicOffsets(topic));
  return partitions.reduce((sum, { high }) => sum + Number(high), 0);
}

export const createTopic = (brokers, topic, partitions) => new Outside(brokers).create(partitions, {}, topic);

export function deleteTopics(brokers, prefix) {
  return new Outside(brokers).admin(async (admin) => {
    const topics = (await admin.listTopics()).filter((topic) => topic.startsWith(prefix));
    if (topics.length > 0) await admin.deleteTopics({ topics, timeout: 30_000 });
  });
}

/** Sends `pieces`, each some whole lines, through Java's producer to a new topic. */
async function fill(brokers, topic, pieces, { partitions = 3, compression = 'none', batchBytes = 256 * 1024 } = {}) {
  await createTopic(brokers, topic, partitions);
  const args = await java.javaArguments([], 'org.apache.kafka.tools.ConsoleProducer', [
    ...['--bootstrap-server', brokers, '--topic', topic],
    ...['--batch-size', `${batchBytes}`, '--compression-codec', compression],
  ]);
  const producer = spawn('java', args, { stdio: ['pipe', 'inherit', 'inherit'] });
  const [[status]] = await Promise.all([once(producer, 'close'), pipeline(pieces, producer.stdin)]);
  if (status !== 0) throw new Error(`Java's producer ended with ${status}`);
}

/** Gives `use` a broker (WEIR_TEST_KAFKA's, or a new one) and ways to fill topics, and cleans up after it. */
export async function withKafka(use) {
  const own = process.env.WEIR_TEST_KAFKA ? undefined : await startKafka({ javaFlags: ['-Xmx1g'] });
  const brokers = own?.address ?? process.env.WEIR_TEST_KAFKA;
  const prefix = `bench-${randomUUID().slice(0, 8)}-`;
  let loaded = 0;

  /** Gives the name of a new topic that holds `pieces`. */
  async function load(pieces, writing) {
    const topic = `${prefix}${++loaded}`;
    await fill(brokers, topic, pieces, writing);
    return topic;
  }

  /** Like `load`, but the topic stays on WEIR_TEST_KAFKA's broker, and is used again if it holds `count` messages. */
  async function keep(name, count, piecesOf, writing) {
    const topic = `bench-kept-${name}`;
    const outside = new Outside(brokers);
    if (await outside.exists(topic)) {
      const ends = await outside.admin((admin) => admin.fetchTopicOffsets(topic));
      const isUntrimmed = ends.every(({ low }) => Number(low) === 0);
      if (isUntrimmed && (await offsetsOf(brokers, topic)) === count) return topic;
      await outside.admin((admin) => admin.deleteTopics({ topics: [topic] }));
    }
    await fill(brokers, topic, piecesOf(), writing);
    return topic;
  }

  try {
    return await use({ brokers, load, keep });
  } finally {
    if (own) await own.stop();
    else if (loaded > 0) await deleteTopics(brokers, prefix);
  }
}

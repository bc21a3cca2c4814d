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

/** Gives `use` a broker (WEIR_TEST_KAFKA's, or a new one) and a way to fill topics, and cleans up after it. */
export async function withKafka(use) {
  const own = process.env.WEIR_TEST_KAFKA ? undefined : await startKafka({ javaFlags: ['-Xmx1g'] });
  const brokers = own?.address ?? process.env.WEIR_TEST_KAFKA;
  const topics = [];

  /** Sends `pieces`, each some whole lines, through Java's producer to a new topic, and gives its name. */
  async function load(pieces, { partitions = 3, compression = 'none', batchBytes = 256 * 1024 } = {}) {
    const topic = `bench-${randomUUID().slice(0, 8)}`;
    await kafkaTool('topics', brokers, ['--create', '--topic', topic, '--partitions', `${partitions}`]);
    topics.push(topic);
    const args = await java.javaArguments([], 'org.apache.kafka.tools.ConsoleProducer', [
      ...['--bootstrap-server', brokers, '--topic', topic],
      ...['--batch-size', `${batchBytes}`, '--compression-codec', compression],
    ]);
    const producer = spawn('java', args, { stdio: ['pipe', 'inherit', 'inherit'] });
    const [[status]] = await Promise.all([once(producer, 'close'), pipeline(pieces, producer.stdin)]);
    if (status !== 0) throw new Error(`Java's producer ended with ${status}`);
    return topic;
  }

  try {
    return await use({ brokers, load });
  } finally {
    if (own) await own.stop();
    else if (topics.length > 0) await kafkaTool('topics', brokers, ['--delete', '--topic', topics.join('|')]);
  }
}

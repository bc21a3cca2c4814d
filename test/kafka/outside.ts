// The other users of a broker. Nothing here goes through weir's own Kafka code.
import { randomUUID } from 'node:crypto';
import kafkajs, { type Admin, type Message, type Producer } from 'kafkajs';
import { eventually } from '../support/eventually.ts';
import { kafkaTool } from '../support/kafka-java.ts';

export const freshName = (): string => `t-${randomUUID().slice(0, 13)}`;

export const numbered = (count: number, first = 0): string[] =>
  Array.from({ length: count }, (_, index) => `${first + index}`);

export class Outside {
  readonly brokers: string;
  private readonly client: kafkajs.Kafka;

  constructor(brokers: string | undefined) {
    this.brokers = brokers ?? '';
    const retry = { initialRetryTime: 20, maxRetryTime: 1000, retries: 30 };
    const { NOTHING: logLevel } = kafkajs.logLevel;
    this.client = new kafkajs.Kafka({ brokers: this.brokers.split(','), logLevel, retry, connectionTimeout: 10_000 });
  }

  async admin<T>(use: (admin: Admin) => Promise<T>): Promise<T> {
    const admin = this.client.admin();
    await admin.connect();
    return use(admin).finally(() => admin.disconnect());
  }

  async producer<T>(use: (producer: Producer) => Promise<T>, transactionalId?: string): Promise<T> {
    const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
    const producer = this.client.producer({ allowAutoTopicCreation: false, createPartitioner, transactionalId });
    await producer.connect();
    return use(producer).finally(() => producer.disconnect());
  }

  /** `partitions` is their number, or each one's replicas. */
  async create(partitions: number | number[][] = 1, settings: Record<string, string> = {}, topic = freshName()) {
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
    const shape =
      typeof partitions === 'number'
        ? { numPartitions: partitions }
        : { replicaAssignment: partitions.map((replicas, partition) => ({ partition, replicas })) };
    const topics = [{ topic, configEntries, ...shape }];
    // With ZooKeeper, a deleted topic's name stays taken for a moment after it has left the list.
    await eventually(`the name ${topic}`, () =>
      this.admin(async (admin) => (await admin.createTopics({ waitForLeaders: false, topics })) || this.exists(topic)),
    );
    await this.served(topic, typeof partitions === 'number' ? partitions : partitions.length);
    return topic;
  }

  async grow(topic: string, count: number): Promise<void> {
    await this.admin((admin) => admin.createPartitions({ topicPartitions: [{ topic, count }] }));
    await this.served(topic, count);
  }

  async recreate(topic: string, partitions = 1): Promise<void> {
    await this.admin((admin) => admin.deleteTopics({ topics: [topic] }));
    await eventually('the topic to go', async () => !(await this.exists(topic)));
    await this.create(partitions, {}, topic);
  }

  async exists(topic: string): Promise<boolean> {
    return (await this.admin((admin) => admin.listTopics())).includes(topic);
  }

  trim(topic: string, offset: number): Promise<void> {
    const partitions = [{ partition: 0, offset: `${offset}` }];
    return this.admin(async (admin) => {
      await admin.fetchTopicOffsets(topic); // kafkajs does not load the metadata that deleting needs
      await admin.deleteTopicRecords({ topic, partitions });
    });
  }

  send(topic: string, values: (string | Message)[], partition?: number): Promise<void> {
    const messages = values.map((value) => (typeof value === 'string' ? { value, partition } : value));
    return this.producer(async (producer) => {
      for (let at = 0; at < messages.length; at += 1000) {
        await producer.send({ topic, messages: messages.slice(at, at + 1000) });
      }
    });
  }

  transact(topic: string, values: string[], ending: 'commit' | 'abort'): Promise<void> {
    return this.producer(async (producer) => {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: values.map((value) => ({ value })) });
      await transaction[ending]();
    }, freshName());
  }

  /** The first `expected` lines that Java's consumer prints, reading committed. */
  async readByJava(topic: string, expected: number, formats: string[] = []): Promise<string[]> {
    const output = await kafkaTool('consumer', this.brokers, [
      ...['--topic', topic, '--from-beginning', '--isolation-level', 'read_committed'],
      ...['--max-messages', `${expected}`, '--timeout-ms', '30000'],
      ...formats.flatMap((format) => ['--formatter-property', format]),
    ]);
    return output.split('\n').slice(0, -1);
  }

  /** What Java's group tool shows, by partition. */
  async describeGroup(group: string): Promise<{ offset: number; lag: number }[]> {
    const output = await kafkaTool('groups', this.brokers, ['--describe', '--group', group]);
    const rows = output.split('\n').map((line) => line.trim().split(/\s+/));
    const header = rows.find((row) => row[0] === 'GROUP') ?? [];
    const cell = (row: string[], name: string): number => Number(row[header.indexOf(name)]);
    const shown = [];
    for (const row of rows.filter(([name]) => name === group)) {
      shown[cell(row, 'PARTITION')] = { offset: cell(row, 'CURRENT-OFFSET'), lag: cell(row, 'LAG') };
    }
    return shown;
  }

  private async served(topic: string, partitions: number): Promise<void> {
    const count = (): Promise<number> => this.admin(async (admin) => (await admin.fetchTopicOffsets(topic)).length);
    await eventually(`topic ${topic}`, async () => (await count().catch(() => 0)) === partitions);
  }
}

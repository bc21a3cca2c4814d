import type { KafkaSettings, SchemaRegistrySettings } from '../plan/kafka-settings.ts';
import type { Producer, Topics } from '../plan/topics.ts';
import type { Store } from '../store/store.ts';
import { systemClock as clock } from '../system/clock.ts';
import { Failure, messageOf, UsageFailure } from '../system/failure.ts';
import { nearest } from '../system/nearest.ts';
import { brokersFromEnvironment, loadSettings } from '../topology/file.ts';
import type { Invocation } from './invocation.ts';
import { hasNoTopology } from './settings.ts';

/** A topic that is open for `produce`. */
export interface Target {
  producer: Producer;
  maxBytes: number;
  /** For people: `on Kafka`. */
  where: string;
  close(): Promise<void>;
}

interface Destination {
  /** How the topology's pipelines read the topic, if any does and they agree. */
  readAs?: string;
  registry?: SchemaRegistrySettings | null;
  open(): Promise<Target>;
}

/** Finds out where the topic lives. Nothing is created until it is opened. */
export async function destinationOf(invocation: Invocation, topic: string, partitions?: number): Promise<Destination> {
  const { terminal, topologyFile, stateFolder } = invocation;
  const { log } = terminal;
  const open = async (topics: Topics, where: string, store?: Store): Promise<Target> => {
    const producer = await topics.producer(topic, { partitions });
    const close = async (): Promise<void> => {
      for (const each of [producer, topics, store]) await each?.close();
    };
    return { producer, maxBytes: await topics.maxMessageBytes(topic), where, close };
  };
  const onKafka = (kafka: KafkaSettings) => async (): Promise<Target> => {
    const { kafkaTopics } = await import('../kafka/kafka-topics.ts');
    return open(kafkaTopics(kafka, { clock, log }), `on Kafka at ${kafka.brokers.join(', ')}`).catch((error) => {
      if (error instanceof Failure) throw error;
      throw new Failure(
        `Nothing was sent to ${topic}: ${messageOf(error)}. Check that the brokers are up, then run again.`,
      );
    });
  };
  const embeddedIn = (folder: string) => async (): Promise<Target> => {
    if (partitions && partitions > 1) log.warn('An embedded topic has one partition, so --partitions does nothing.');
    const [{ openStore }, { embeddedTopics }] = await Promise.all([
      import('../store/lmdb-store.ts'),
      import('../topics/embedded.ts'),
    ]);
    const store = await openStore(folder, 'append');
    return open(embeddedTopics(store, clock), `in ${folder}`, store);
  };

  if (hasNoTopology(invocation)) {
    const kafka = await brokersFromEnvironment();
    if (kafka) return { open: onKafka(kafka) };
    if (stateFolder) return { open: embeddedIn(stateFolder) };
    throw new UsageFailure(
      `There is no ${topologyFile} here to say where ${topic} lives. Name one with -t FILE, or set KAFKA_BROKERS.`,
    );
  }
  const settings = await loadSettings(topologyFile, { stateFolder, needs: 'kafka' });
  terminal.redact = settings.redact;
  const formats = new Set(settings.topicsRead.filter((read) => read.topic === topic).map((read) => read.format));
  const readAs = formats.size === 1 ? [...formats][0] : undefined;
  const registry = settings.schemaRegistry;
  if (settings.kafka) return { readAs, registry, open: onKafka(settings.kafka) };
  if (process.env.KAFKA_BROKERS) {
    log.warn(
      `KAFKA_BROKERS is set, but ${topologyFile} does not use it. Add kafka: { brokers: "\${KAFKA_BROKERS}" } to send to Kafka.`,
    );
  }
  if (formats.size === 0) {
    const topicsRead = settings.topicsRead.map((read) => read.topic);
    const near = nearest(topic, topicsRead);
    log.warn(`No pipeline in ${topologyFile} reads ${topic}.${near ? ` Did you mean ${near}?` : ''}`);
  }
  return { readAs, registry, open: embeddedIn(settings.stateFolder) };
}

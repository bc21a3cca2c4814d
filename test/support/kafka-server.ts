import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Child, outputOf, startChild } from './child.ts';
import { eventually } from './eventually.ts';
import { javaArguments, quickJava } from './kafka-java.ts';
import { freePort } from './ports.ts';
import type { TestServer } from './server.ts';

export interface Broker {
  id: number;
  address: string;
  /** SIGKILL by default; SIGTERM hands its partitions over first. Its data stays. */
  stop(signal?: NodeJS.Signals): Promise<void>;
  start(): Promise<void>;
}

export interface KafkaCluster {
  /** Every broker, with commas between. */
  address: string;
  brokers: Broker[];
  /** Kills the brokers and removes their data. */
  stop(): Promise<void>;
}

export interface ClusterOptions {
  /** The first broker is also the only controller. */
  brokers?: number;
  /** Changes a broker's settings. */
  configure?(settings: Record<string, string | number | boolean>, id: number): void;
  /** Arguments for `StorageTool format`, such as SCRAM users. */
  format?: string[];
  javaFlags?: string[];
}

const startTimeoutMs = 150_000;

/** Starts Apache Kafka on free loopback ports, with its data in a temporary folder. */
export async function startKafka(options: ClusterOptions = {}): Promise<KafkaCluster> {
  const folder = mkdtempSync(join(tmpdir(), 'weir-kafka-'));
  const clusterId = `w${randomBytes(16).toString('base64url').slice(1)}`;
  const controller = `127.0.0.1:${await freePort()}`;
  const count = options.brokers ?? 1;
  const brokers: Broker[] = [];
  const stop = async (): Promise<void> => {
    await Promise.all(brokers.map((broker) => broker.stop()));
    rmSync(folder, { recursive: true, force: true });
  };
  const add = async (id: number): Promise<void> => {
    const address = `127.0.0.1:${await freePort()}`;
    const settings = settingsOf(id, address, controller, count);
    settings['log.dirs'] = join(folder, `data-${id}`).replaceAll('\\', '/');
    options.configure?.(settings, id);
    const file = join(folder, `${id}.properties`);
    const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`);
    writeFileSync(file, lines.join(''));
    const format = ['format', '-t', clusterId, '-c', file, ...(options.format ?? [])];
    await outputOf('java', await javaArguments(quickJava, 'kafka.tools.StorageTool', format));
    brokers.push(brokerOf(id, address, file, options.javaFlags ?? [...quickJava, '-Xmx512m']));
  };
  try {
    await Promise.all(Array.from({ length: count }, (_, index) => add(index + 1)));
    brokers.sort((a, b) => a.id - b.id);
    await Promise.all(brokers.map((broker) => broker.start()));
  } catch (error) {
    await stop();
    throw error;
  }
  return { address: brokers.map((broker) => broker.address).join(','), brokers, stop };
}

function brokerOf(id: number, address: string, file: string, javaFlags: string[]): Broker {
  let running: Child | undefined;
  return {
    id,
    address,
    async start() {
      const flags = [...javaFlags, '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info'];
      const child = startChild('java', await javaArguments(flags, 'kafka.Kafka', [file]));
      running = child;
      const started = (): boolean => {
        if (!child.running()) throw new Error(`Kafka did not start: ${child.stderr().slice(-2000)}`);
        return child.stderr().includes('Kafka Server started');
      };
      await eventually(`Kafka at ${address}`, started, startTimeoutMs);
    },
    async stop(signal = 'SIGKILL') {
      await running?.stop(signal);
    },
  };
}

function settingsOf(
  id: number,
  address: string,
  controller: string,
  copies: number,
): Record<string, string | number | boolean> {
  return {
    'node.id': id,
    'process.roles': id === 1 ? 'broker,controller' : 'broker',
    listeners: `PLAINTEXT://${address}${id === 1 ? `,CONTROLLER://${controller}` : ''}`,
    'advertised.listeners': `PLAINTEXT://${address}`,
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT',
    'inter.broker.listener.name': 'PLAINTEXT',
    'controller.listener.names': 'CONTROLLER',
    'controller.quorum.voters': `1@${controller}`,
    'auto.create.topics.enable': false,
    'offsets.topic.replication.factor': copies,
    'offsets.topic.num.partitions': 1,
    'transaction.state.log.replication.factor': copies,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 1,
    'share.coordinator.state.topic.replication.factor': 1,
    'share.coordinator.state.topic.min.isr': 1,
    'share.coordinator.state.topic.num.partitions': 1,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    'log.cleaner.backoff.ms': 500,
    'log.cleaner.dedupe.buffer.size': 8 * 1024 * 1024,
  };
}

export const kafkaServer: TestServer = {
  name: 'kafka',
  variable: 'WEIR_TEST_KAFKA',
  suites: 'the suites on Apache Kafka',
  needs: 'Java 17 or newer and Maven',
  start: () => startKafka(),
};

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Child, startChild } from './child.ts';
import { eventually } from './eventually.ts';
import { javaArguments, quickJava } from './kafka-java.ts';
import { freePort, isListening } from './ports.ts';

const version = '2.8.1';
const startTimeoutMs = 150_000;

/** Starts Kafka 2.8.1 and its ZooKeeper on free loopback ports. */
export async function startOldKafka(): Promise<{ address: string; stop(): Promise<void> }> {
  const folder = mkdtempSync(join(tmpdir(), 'weir-old-kafka-'));
  const [keeperPort, port] = [await freePort(), await freePort()];
  const children: Child[] = [];
  const stop = async () => {
    await Promise.all(children.map((child) => child.stop('SIGKILL')));
    rmSync(folder, { recursive: true, force: true });
  };
  const start = async (main: string, settings: object, isUp: (child: Child) => unknown) => {
    const file = join(folder, `${children.length}.properties`);
    const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`);
    writeFileSync(file, lines.join('').replaceAll('\\', '/'));
    const flags = [...quickJava, '-Xmx384m', '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaServer=info'];
    const child = startChild('java', await javaArguments(flags, main, [file], version));
    children.push(child);
    const started = () => {
      if (!child.running()) throw new Error(`${main} did not start: ${child.stderr().slice(-2000)}`);
      return isUp(child);
    };
    await eventually(main, started, startTimeoutMs);
  };
  try {
    const keeper = {
      dataDir: join(folder, 'zookeeper'),
      clientPortAddress: '127.0.0.1',
      clientPort: keeperPort,
      'admin.enableServer': false,
    };
    await start('org.apache.zookeeper.server.ZooKeeperServerMain', keeper, () => isListening(keeperPort));
    const broker = {
      'broker.id': 1,
      listeners: `PLAINTEXT://127.0.0.1:${port}`,
      'log.dirs': join(folder, 'data'),
      'zookeeper.connect': `127.0.0.1:${keeperPort}`,
      'auto.create.topics.enable': false,
      'offsets.topic.replication.factor': 1,
      'offsets.topic.num.partitions': 1,
      'transaction.state.log.replication.factor': 1,
      'transaction.state.log.min.isr': 1,
      'transaction.state.log.num.partitions': 1,
      'log.cleaner.dedupe.buffer.size': 8 * 1024 * 1024,
    };
    await start('kafka.Kafka', broker, (child) => child.stderr().includes('id=1] started'));
  } catch (error) {
    await stop();
    throw error;
  }
  return { address: `127.0.0.1:${port}`, stop };
}

import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Child, startChild } from '../support/child.ts';
import { eventually } from '../support/eventually.ts';
import { quickJava } from '../support/kafka-java.ts';
import { freePort } from '../support/ports.ts';
import { cacheFolder } from '../support/server.ts';
import { kafkaBrokers } from '../support/servers.ts';

const serializers = join(cacheFolder, 'confluent-kafka-2.16.1');
const apicurio = join(cacheFolder, 'apicurio-2.3.1');
const debezium = join(cacheFolder, 'debezium-3.7.1');

/** The scripts in .ci/install install them. In CI their suites fail without them, and elsewhere they skip. */
const has = (...folders: string[]): boolean =>
  kafkaBrokers !== undefined && (!!process.env.CI || folders.every((folder) => existsSync(join(folder, '.installed'))));
export const hasRegistry = has(serializers, apicurio);
export const hasDebezium = has(debezium);
export const python = join(serializers, 'bin/python');

export async function startRegistry(): Promise<{ url: string; stop(): Promise<unknown> }> {
  const port = await freePort();
  const settings = ['-Dquarkus.http.host=127.0.0.1', `-Dquarkus.http.port=${port}`, '-Dregistry.enable.sentry=false'];
  const jar = join(apicurio, 'apicurio-registry-app-2.3.1.Final-runner.jar');
  const child = startChild('java', [...quickJava, ...settings, '-jar', jar]);
  const url = `http://127.0.0.1:${port}/apis/ccompat/v6`;
  await eventually(
    'the registry',
    async () => {
      if (!child.running()) throw new Error(`The registry ended: ${child.stdout()}${child.stderr()}`);
      return (await fetch(`${url}/subjects`).catch(() => undefined))?.ok;
    },
    170_000,
  );
  return { url, stop: () => child.stop('SIGKILL') };
}

/** Debezium's connector for PostgreSQL, under Kafka Connect. It resumes from its stored offset at each start. */
export async function debeziumConnector(database: URL, prefix: string): Promise<{ start(): Child; remove(): void }> {
  const folder = mkdtempSync(join(tmpdir(), 'weir-debezium-'));
  const converter = 'org.apache.kafka.connect.json.JsonConverter';
  const files = {
    worker: {
      'bootstrap.servers': kafkaBrokers,
      listeners: `http://127.0.0.1:${await freePort()}`,
      'key.converter': converter,
      'value.converter': converter,
      'offset.storage.file.filename': join(folder, 'offsets'),
      'offset.flush.interval.ms': 1000,
      'plugin.discovery': 'service_load',
    },
    connector: {
      name: prefix,
      'connector.class': 'io.debezium.connector.postgresql.PostgresConnector',
      'plugin.name': 'pgoutput',
      'database.hostname': database.hostname,
      'database.port': database.port,
      'database.user': database.username,
      'database.password': 'unused',
      'database.dbname': 'postgres',
      'topic.prefix': prefix,
      'topic.creation.default.replication.factor': 1,
      'topic.creation.default.partitions': 1,
      'skipped.operations': 'none',
      'poll.interval.ms': 50,
      'slot.retry.delay.ms': 200,
    },
  };
  for (const [name, settings] of Object.entries(files)) {
    writeFileSync(
      join(folder, name),
      Object.entries(settings)
        .map(([key, value]) => `${key}=${value}\n`)
        .join(''),
    );
  }
  const main = ['org.apache.kafka.connect.cli.ConnectStandalone', 'worker', 'connector'];
  const args = [...quickJava, '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn', '-cp', join(debezium, 'lib/*'), ...main];
  return {
    start: () => startChild('java', args, { cwd: folder }),
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}

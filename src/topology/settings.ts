import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { z } from 'zod';
import type { Place } from '../plan/checking/place.ts';
import { expectOptions, read, readOptions } from '../plan/checking/read.ts';
import type { KafkaSettings, SchemaRegistrySettings } from '../plan/kafka-settings.ts';
import type { Topology } from '../plan/plan.ts';
import { planCluster } from './cluster.ts';
import { isLoopback } from './loopback.ts';
import { checkSaslOptions, planSasl } from './settings-sasl.ts';
import { adminOptions, kafkaOptions, settingsOptions } from './settings-schema.ts';

/** All of a topology but its pipelines. */
export type Settings = Omit<Topology, 'pipelines'> & { schemaRegistry: SchemaRegistrySettings | null };

type KafkaOptions = Partial<z.output<typeof kafkaOptions>>;

export function planSettings(
  root: Place,
  folder: string,
  joinsCluster: boolean,
): Pick<Settings, 'name' | 'stateFolder' | 'admin' | 'kafka' | 'schemaRegistry' | 'cluster'> {
  const { shape } = settingsOptions;
  expectOptions(root, [...Object.keys(shape), 'pipelines']);
  const kafka = readOptions(root.get('kafka'), kafkaOptions.shape);
  const reach = { admin: planAdmin(root.get('admin')), kafka: planKafka(root.get('kafka'), kafka, folder) };
  return {
    name: read(root.get('name'), shape.name) ?? '',
    stateFolder: resolve(folder, read(root.get('state'), shape.state) ?? ''),
    ...reach,
    schemaRegistry: planRegistry(root.get('kafka', 'schema_registry'), kafka.schema_registry),
    cluster: planCluster(root, reach, joinsCluster),
  };
}

function planAdmin(place: Place): Settings['admin'] {
  const { host = '127.0.0.1', port = 0, token: written } = readOptions(place, adminOptions.shape);
  const token = written?.trim() || null;
  if (token && !/^[!-~]+$/.test(token)) {
    place
      .get('token')
      .problem('The token must fit in an HTTP header. Use ASCII letters, digits and punctuation, without spaces.');
  }
  if (!/^([\w.-]+|\[?[\da-f.]*:[\da-f.]*:[\da-f:.]*\]?)$/i.test(host)) {
    place.get('host').problem(`"${host}" is not a host. Write a name or an address alone, and the port under "port".`);
  } else if (!isLoopback(host) && !token && place.get('token').sound) {
    const remedy = 'Add token: ${WEIR_TOKEN} and set that variable, or listen on 127.0.0.1.';
    place.get('host').problem(`On ${host} other machines can reach the API, so it needs a token. ${remedy}`);
  }
  return { host: host.replace(/^\[|\]$/g, ''), port, token };
}

function planRegistry(place: Place, written: KafkaOptions['schema_registry']): SchemaRegistrySettings | null {
  if (!written?.url) return null;
  const url = URL.canParse(written.url) ? new URL(written.url) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search || url.hash) {
    const remedy = 'Write one such as http://localhost:8081, and any user and password as options of their own.';
    return place.get('url').problem(`"url" is not the base URL of a registry. ${remedy}`) ?? null;
  }
  const { username = '', password = '' } = written;
  if (!username !== !password) place.misplaced('Give the registry both "username" and "password", or neither.');
  if (password) place.mistakes.secrets.add(Buffer.from(`${username}:${password}`).toString('base64'));
  return { url: url.href.replace(/\/+$/, ''), credentials: username ? { username, password } : null };
}

function planKafka(place: Place, { brokers: written, ssl, sasl }: KafkaOptions, folder: string): KafkaSettings | null {
  const brokers = written === undefined ? [] : place.get('brokers').asList().flatMap(planBrokers);
  if (sasl) checkSaslOptions(place.get('sasl'), sasl);
  if (brokers.length === 0) return null;
  return {
    brokers,
    ssl: ssl ? planSsl(place.get('ssl'), ssl === true ? {} : ssl, folder) : null,
    sasl: sasl ? planSasl(place.get('sasl'), sasl) : null,
  };
}

function planBrokers(place: Place): string[] {
  return [...(place.scalar?.text ?? '').matchAll(/[^\s,]+/g)].map(({ 0: written, index }) => {
    const broker = written.replace(/^plaintext:\/\//i, '');
    const port = Number(/^(?:[\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(broker)?.[1]);
    if (!(port > 0 && port < 65_536)) {
      place.problem(`"${written}" is not a broker's address. Write HOST:PORT, such as localhost:9092.`, index);
    }
    return broker;
  });
}

type SslFiles = NonNullable<KafkaSettings['ssl']>;

function planSsl(place: Place, written: SslFiles, folder: string): SslFiles {
  const files: SslFiles = {};
  for (const name of ['ca', 'cert', 'key'] as const) {
    const path = written[name];
    if (!path) continue;
    files[name] = resolve(folder, path);
    if (path.includes('-----BEGIN'))
      place.get(name).misplaced(`"${name}" takes the path of a PEM file, not its contents.`);
    else if (!existsSync(files[name]))
      place.get(name).problem(`There is no file ${files[name]}. Paths start at the topology file.`);
  }
  if (!files.cert !== !files.key)
    place.misplaced('A certificate and its private key go together. Give both "cert" and "key".');
  return files;
}

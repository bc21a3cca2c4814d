// Each kind of sink as the conformance suite sees it: how to name it, how to read it back, and how to take it down.
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { kafkaMishaps } from '../kafka/mishaps.ts';
import { startKafka } from '../support/kafka-server.ts';
import { startMongo } from '../support/mongo-server.ts';
import { startPostgres } from '../support/postgres-server.ts';
import type { RestartableServer } from '../support/server.ts';
import { kafkaBrokers, mongoUrl, postgresUrl } from '../support/servers.ts';
import { runWeir } from '../support/weir.ts';
import { mongoMishaps, postgresMishaps } from './database-mishaps.ts';
import { parquetFolderChanges, parquetInBucket } from './parquet-destinations.ts';
import { committedMessages, duckdb, mongo, postgres, receiver } from './readers.ts';

export type Mode = 'append' | 'table';

export interface Destination {
  kafka?: string;
  /** More for the top of the topology. */
  settings?: object;
  options(name: string): object;
  /** Each row as `key n round`. `printed` is all that weir has written to standard output. */
  read(name: string, mode: Mode, printed: string): Promise<string[]>;
  halt?(): Promise<void>;
  resume?(): Promise<void>;
  /** Copies the destination with weir's marks. The function that it returns puts the copy back. weir is stopped for both. */
  save?(name: string, mode: Mode): Promise<() => Promise<void>>;
  /** Removes the rows, and leaves the table, topic or folder. weir may be running. */
  empty?(name: string, mode: Mode): Promise<void>;
  /** Removes the table, topic or folder itself. weir may be running. */
  drop?(name: string, mode: Mode): Promise<void>;
}

export interface DestinationKind {
  name: string;
  skip?: boolean;
  canBeDown?: boolean;
  /** It lies outside the state folder and keeps its rows, so the two can disagree. */
  isDurable?: boolean;
  /** In table mode it is changed row by row, so it must have one owner. */
  hasOwner?: boolean;
  /** In append mode its readers may take rows away, so an empty or absent destination raises no alarm. */
  isRotated?: boolean;
  /** With `isOwn`, a server that no other test uses, and that may be halted. */
  create(folder: string, isOwn: boolean): Promise<Destination>;
}

const lineOf = ({ key, n, round }: Record<string, unknown>): string => `${key} ${n} ${round}`;
const linesOf = (rows: unknown[][]): string[] => rows.map((row) => row.join(' '));

async function serverOf(shared: string | undefined, isOwn: boolean, start: () => Promise<RestartableServer>) {
  if (!isOwn) return { address: shared ?? '' };
  const server = await start();
  onTestFinished(server.stop);
  return server;
}

/** A file in the folder's place makes every write fail. */
function onDisk(folder: string, options: (name: string) => object, table: (name: string) => string): Destination {
  const out = join(folder, 'out');
  return {
    options,
    read: async (name) => linesOf(await duckdb(`select key, n, round from ${table(join(out, name))}`)),
    async halt() {
      if (existsSync(out)) renameSync(out, `${out}.away`);
      writeFileSync(out, '');
    },
    async resume() {
      rmSync(out);
      renameSync(`${out}.away`, out);
    },
  };
}

/** What a consumer keeps: every message, or in table mode the last of each key. */
function consumed(messages: { key: string | null; value: string | null }[], mode: Mode): string[] {
  const kept = mode === 'append' ? messages : [...new Map(messages.map((each) => [each.key, each])).values()];
  return kept.flatMap(({ value }) => (value === null ? [] : exactRows(value).map(lineOf)));
}

export const destinationKinds: DestinationKind[] = [
  {
    name: 'console',
    create: async () => ({
      options: () => ({ console: null, rows: 10_000 }),
      async read(name, mode, printed) {
        const shown = mode === 'append' ? printed : printed.slice(printed.lastIndexOf(`${name}, batch`));
        return [...new Set(shown.match(/^\d+ +\d+ +\d+$/gm))].map((line) => line.replace(/ +/g, ' '));
      },
    }),
  },
  {
    name: 'embedded topic',
    create: async (folder) => ({
      options: (topic) => ({ topic }),
      async read(topic, mode) {
        // Only weir can read an embedded topic. It skips tombstones, so a table's rows are found by their last state.
        const fields = { key: 'int', n: 'int', round: 'int' };
        const reader = { from: { topic }, fields, to: [{ file: 'read.jsonl' }] };
        writeFileSync(join(folder, 'reader.yaml'), JSON.stringify({ admin: { port: 0 }, pipelines: { reader } }));
        await runWeir(['run', '--once', '-t', 'reader.yaml'], { cwd: folder });
        const path = join(folder, 'read.jsonl');
        const rows = await duckdb(
          `select key::text, n, round from read_json('${path}', columns = {key: bigint, n: int, round: int})`,
        );
        return linesOf(mode === 'append' ? rows : [...new Map(rows.map((row) => [row[0], row])).values()]);
      },
    }),
  },
  {
    name: 'Kafka topic',
    skip: !kafkaBrokers,
    isDurable: true,
    hasOwner: true,
    canBeDown: true,
    async create(_, isOwn) {
      const server = await serverOf(kafkaBrokers, isOwn, async () => {
        const { address, brokers, stop } = await startKafka();
        return { address, stop, halt: () => brokers[0].stop(), resume: () => brokers[0].start() };
      });
      return {
        ...server,
        ...kafkaMishaps(server.address),
        kafka: server.address,
        options: (topic) => ({ topic, partitions: 3 }),
        read: async (topic, mode) => consumed(await committedMessages(server.address, topic), mode),
      };
    },
  },
  {
    name: 'file',
    canBeDown: true,
    isDurable: true,
    isRotated: true,
    async create(folder) {
      const pathOf = (name: string) => join(folder, 'out', `${name}.csv`);
      return {
        ...onDisk(
          folder,
          (name) => ({ file: `out/${name}.csv` }),
          (path) => `read_csv('${path}.csv', header = true, all_varchar = true)`,
        ),
        async save(name) {
          const content = readFileSync(pathOf(name));
          return async () => writeFileSync(pathOf(name), content);
        },
        empty: async (name) => writeFileSync(pathOf(name), ''),
        drop: async (name) => rmSync(pathOf(name)),
      };
    },
  },
  {
    name: 'parquet',
    isDurable: true,
    canBeDown: true,
    create: async (folder) => ({
      ...parquetFolderChanges(folder),
      ...onDisk(
        folder,
        (name) => ({ parquet: `out/${name}`, ...(name.endsWith('append') && { roll: '100ms' }) }),
        (path) => `'${path}/**/*.parquet'`,
      ),
    }),
  },
  { ...parquetInBucket, isDurable: true },
  {
    name: 'postgres',
    skip: !postgresUrl,
    isDurable: true,
    hasOwner: true,
    canBeDown: true,
    async create(_, isOwn) {
      const server = await serverOf(postgresUrl, isOwn, startPostgres);
      return {
        ...server,
        ...postgresMishaps(server.address),
        options: (table) => ({ postgres: server.address, table }),
        read: async (table) => linesOf(await postgres(server.address, `select key, n, round from ${table}`)),
      };
    },
  },
  {
    name: 'mongodb',
    skip: !mongoUrl,
    isDurable: true,
    hasOwner: true,
    canBeDown: true,
    async create(_, isOwn) {
      const server = await serverOf(mongoUrl, isOwn, startMongo);
      return {
        ...server,
        ...mongoMishaps(server.address),
        options: (collection) => ({ mongodb: server.address, collection }),
        read: (name) => mongo(server.address, (db) => db.collection(name).find().map(lineOf).toArray()),
      };
    },
  },
  {
    name: 'webhook',
    canBeDown: true,
    async create() {
      const { address, requests, halt, resume } = await receiver();
      return {
        halt,
        resume,
        options: (name) => ({ webhook: `${address}/${name}` }),
        // A receiver that drops a key which it has seen ends with each row once.
        async read(name, mode) {
          const mine = requests.filter(({ url }) => url === `/${name}`);
          const bodies = [...new Map(mine.map(({ headers, body }) => [headers['idempotency-key'], body])).values()];
          return (mode === 'append' ? bodies : bodies.slice(-1)).flatMap((body) => exactRows(body).map(lineOf));
        },
      };
    },
  },
];

/** `JSON.parse` would round the keys. */
function exactRows(json: string): Record<string, unknown>[] {
  return [JSON.parse(json.replace(/"key":(\d+)/g, '"key":"$1"'))].flat();
}

// The parquet sink in a folder and in a bucket, as the conformance suite sees them.
import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { freePort } from '../support/ports.ts';
import { s3Client, s3Endpoint, s3Keys, testBucket } from '../support/s3-server.ts';
import type { Destination, DestinationKind } from './destinations.ts';
import { duckdb } from './readers.ts';

const rolling = (name: string) => name.endsWith('append') && { roll: '100ms' };

/** What can happen to the folder `out/NAME` behind weir's back. */
export function parquetFolderChanges(folder: string): Pick<Destination, 'save' | 'empty' | 'drop'> {
  const pathOf = (name: string) => join(folder, 'out', name);
  return {
    async save(name) {
      const copy = mkdtempSync(join(folder, 'saved-'));
      cpSync(pathOf(name), copy, { recursive: true });
      return async () => {
        rmSync(pathOf(name), { recursive: true });
        cpSync(copy, pathOf(name), { recursive: true });
      };
    },
    async empty(name) {
      for (const file of readdirSync(pathOf(name))) rmSync(join(pathOf(name), file), { recursive: true });
    },
    drop: async (name) => rmSync(pathOf(name), { recursive: true }),
  };
}

/** Copies the objects under `prefix` into a new folder within `folder`. */
export async function downloaded(prefix: string, folder: string): Promise<string> {
  const client = s3Client(s3Endpoint ?? '');
  const copy = mkdtempSync(join(folder, 'objects-'));
  for (const key of await client.list(`${prefix}/`)) {
    mkdirSync(dirname(join(copy, key)), { recursive: true });
    writeFileSync(join(copy, key), await client.get(key));
  }
  return join(copy, prefix);
}

/** A way to the shared server that can be cut. */
async function relay() {
  const sockets = new Set<Socket>();
  const { hostname, port: target } = new URL(s3Endpoint ?? '');
  const server = createServer((client) => {
    const upstream = connect(Number(target), hostname);
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => [client, upstream].map((each) => each.destroy()));
    }
    client.pipe(upstream).pipe(client);
  });
  const port = await freePort();
  const resume = () => new Promise<void>((resolve) => server.listen(port, '127.0.0.1', resolve));
  const halt = async () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  await resume();
  onTestFinished(halt);
  return { endpoint: `http://127.0.0.1:${port}`, halt, resume };
}

export const parquetInBucket: DestinationKind = {
  name: 'parquet in a bucket',
  skip: !s3Endpoint,
  canBeDown: true,
  async create(folder, isOwn) {
    const client = s3Client(s3Endpoint ?? '');
    const { endpoint, ...outage } = isOwn ? await relay() : { endpoint: s3Endpoint };
    const empty = async (name: string) => {
      for (const key of await client.list(`${name}/`)) await client.remove(key);
    };
    return {
      ...outage,
      settings: { s3: { endpoint, ...s3Keys } },
      options: (name) => ({ parquet: `s3://${testBucket}/${name}`, ...rolling(name) }),
      async read(name) {
        if ((await client.list(`${name}/`)).length === 0) return [];
        const rows = await duckdb(`select key, n, round from read_parquet('${await downloaded(name, folder)}/**/*')`);
        return rows.map((row) => row.join(' '));
      },
      async save(name) {
        const keys = await client.list(`${name}/`);
        const bodies = await Promise.all(keys.map(client.get));
        return async () => {
          await empty(name);
          for (const [index, key] of keys.entries()) await client.put(key, bodies[index]);
        };
      },
      empty,
    };
  },
};

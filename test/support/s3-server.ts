import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { AwsClient } from 'aws4fetch';
import { startChild } from './child.ts';
import { eventually } from './eventually.ts';
import { freePort } from './ports.ts';
import { cacheFolder, type TestServer } from './server.ts';

/** The global set-up fills this. A suite skips when it is undefined. */
export const s3Endpoint: string | undefined = process.env.WEIR_TEST_S3 || undefined;
/** Made up for the server that the tests start. */
export const s3Keys = { access_key: 'WEIRTESTACCESSKEY', secret_key: 'made/up+secret0123456789' };
export const testBucket = 'weir-test';

const installed = join(cacheFolder, 'seaweedfs-4.18/bin/weed');

/** The tests' own way into a bucket, which shares only the signing library with weir's. */
export function s3Client(endpoint: string) {
  const keys = { accessKeyId: s3Keys.access_key, secretAccessKey: s3Keys.secret_key };
  const client = new AwsClient({ ...keys, service: 's3', region: 'us-east-1', retries: 3 });
  async function send(method: string, path: string, body?: string | Buffer, headers?: Record<string, string>) {
    const response = await client.fetch(`${endpoint}/${testBucket}${path}`, { method, body, headers });
    const bytes = Buffer.from(await response.arrayBuffer());
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${bytes}`);
    return bytes;
  }
  const pathOf = (key: string) => `/${key.split('/').map(encodeURIComponent).join('/')}`;
  const keysIn = (xml: Buffer) => [...xml.toString().matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key);
  return {
    create: () => send('PUT', ''),
    put: (key: string, body: string | Buffer, headers?: Record<string, string>) =>
      send('PUT', pathOf(key), body, headers),
    get: (key: string) => send('GET', pathOf(key)),
    remove: (key: string) => send('DELETE', pathOf(key)),
    list: async (prefix: string) => keysIn(await send('GET', `?list-type=2&prefix=${encodeURIComponent(prefix)}`)),
    uploads: async (prefix: string) => keysIn(await send('GET', `?uploads&prefix=${encodeURIComponent(prefix)}`)),
  };
}

/** Starts SeaweedFS on free loopback ports, without telemetry, and makes the tests' bucket. */
export async function startSeaweed(): Promise<{ address: string; stop(): Promise<void> }> {
  const weed = existsSync(installed) ? installed : 'weed';
  if (spawnSync(weed, ['version']).error) throw new Error('weed is not installed');
  const folder = mkdtempSync(join(tmpdir(), 'weir-s3-'));
  const credentials = [{ accessKey: s3Keys.access_key, secretKey: s3Keys.secret_key }];
  const identity = { name: 'test', credentials, actions: ['Admin', 'Read', 'Write', 'List'] };
  writeFileSync(join(folder, 's3.json'), JSON.stringify({ identities: [identity] }));
  const ports: Record<string, number> = {};
  for (const part of ['master', 'volume', 'filer', 's3']) {
    ports[`${part}.port`] = await freePort();
    ports[`${part}.port.grpc`] = await freePort();
  }
  const settings = {
    ...{ ip: '127.0.0.1', 'ip.bind': '127.0.0.1', 's3.ip.bind': '127.0.0.1', ...ports, 's3.port.iceberg': 0 },
    ...{ 'master.telemetry': false, 'master.peers': 'none', 'master.volumeSizeLimitMB': 256, 'volume.max': 20 },
    ...{ 'filer.localSocket': join(folder, 'filer.sock'), 's3.localSocket': join(folder, 's3.sock') },
    ...{ dir: folder, s3: true, 's3.config': join(folder, 's3.json') },
  };
  const flags = Object.entries(settings).map(([name, value]) => `-${name}=${value}`);
  const env = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
  const child = startChild(weed, ['server', ...flags], { cwd: folder, env });
  const stop = async () => {
    await child.stop('SIGKILL');
    rmSync(folder, { recursive: true, force: true });
  };
  const address = `http://127.0.0.1:${ports['s3.port']}`;
  const client = s3Client(address);
  const takesWrites = async () => {
    if (!child.running()) throw new Error(`weed did not start: ${child.stderr().slice(-2000)}`);
    await client.create().catch(() => {});
    // Larger than what the filer keeps by itself, so that the volume server is up too.
    return client.put('ready', Buffer.alloc(100_000)).catch(() => false);
  };
  await eventually('SeaweedFS', takesWrites, 120_000).catch((error) => stop().then(() => Promise.reject(error)));
  return { address, stop };
}

export const s3Server: TestServer = {
  name: 's3',
  variable: 'WEIR_TEST_S3',
  suites: 'the suites on buckets',
  needs: "SeaweedFS's weed on the PATH",
  start: startSeaweed,
};

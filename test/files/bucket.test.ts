import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Bucket } from '../../src/s3/bucket.ts';
import { baseUrlOf } from '../../src/s3/location.ts';
import { planWholeFile } from '../../src/sources/file/whole.ts';
import { systemClock } from '../../src/system/clock.ts';
import { receiver } from '../sinks/readers.ts';
import { hurriedClock } from '../sources/planned.ts';
import { eventually } from '../support/eventually.ts';
import { s3Client, s3Endpoint, s3Keys, testBucket } from '../support/s3-server.ts';
import { folderWith, runWeir, startWeir } from '../support/weir.ts';
import { seenIn } from './read-all.ts';

const { signal } = new AbortController();
const keys = { accessKey: s3Keys.access_key, secretKey: s3Keys.secret_key };
const freshPrefix = () => `in-${crypto.randomUUID()}`;
const bucketAt = (endpoint: string, clock = systemClock) =>
  new Bucket({ scheme: 's3', bucket: testBucket, path: '', settings: { endpoint, ...keys } }, clock, signal);
const allOf = async <Item>(items: AsyncIterable<Item>) => {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
};

test.each([
  ['s3', 'rain', 'eu-west-1', 'https://rain.s3.eu-west-1.amazonaws.com/'],
  ['s3', 'rain.example', 'eu-west-1', 'https://s3.eu-west-1.amazonaws.com/rain.example/'],
  ['s3', 'rain', 'cn-north-1', 'https://rain.s3.cn-north-1.amazonaws.com.cn/'],
  ['gs', 'rain', 'auto', 'https://storage.googleapis.com/rain/'],
] as const)('%s://%s in %s has the address %s', (scheme, bucket, region, url) => {
  expect(baseUrlOf({ scheme, bucket, path: '', settings: {} }, region)).toBe(url);
});

describe('against a server that misbehaves', () => {
  const emptyListing = '<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>';
  const errorOf = (code: string, message = '') => `<Error><Code>${code}</Code><Message>${message}</Message></Error>`;

  test('throttling, a lost connection and another region are tried again', async () => {
    const replies = [
      (response) => response.writeHead(503, { 'retry-after': '7' }).end(errorOf('SlowDown')),
      (response) => response.destroy(),
      (response) => response.writeHead(301, { 'x-amz-bucket-region': 'ap-south-1' }).end(errorOf('PermanentRedirect')),
      (response) => response.end(emptyListing),
    ];
    const { address, requests } = await receiver((_, response) => replies.shift()?.(response));
    const clock = hurriedClock(1000);
    expect(await allOf(bucketAt(address, clock).list(''))).toEqual([[]]);
    expect(clock.waits[0]).toBe(7000);
    expect(requests.map(({ headers }) => headers.authorization?.split('/')[2])).toEqual([
      ...Array(3).fill('us-east-1'),
      'ap-south-1',
    ]);
  });

  test('an error under status 200 is no completed upload, and no message repeats a key', async () => {
    const { address, requests } = await receiver((_, response) =>
      response.end(errorOf('InternalError', `for ${keys.accessKey}`)),
    );
    const completing = bucketAt(address, hurriedClock(1000)).complete({ key: 'k', id: 'u', etags: ['"e"'] });
    await expect(completing).rejects.toThrow(`Cannot write s3://${testBucket}/k: status 200 (InternalError: for ***).`);
    expect(requests).toHaveLength(6);
  });

  test('a web page, or a listing with no way to go on, is no empty folder', async () => {
    const pages = ['<html><body>Welcome</body></html>', emptyListing.replace('false', 'true')];
    const { address } = await receiver((_, response) => response.end(pages.shift()));
    await expect(allOf(bucketAt(address).list(''))).rejects.toThrow('not from an S3 service');
    await expect(allOf(bucketAt(address).list(''))).rejects.toThrow('cut short');
  });
});

describe.skipIf(!s3Endpoint)('on SeaweedFS', () => {
  const endpoint = s3Endpoint ?? '';
  const client = s3Client(endpoint);
  const urlOf = (path: string) => `s3://${testBucket}/${path}`;

  async function look(path: string) {
    const checking = {
      folder: '.',
      problem: (_, message) => expect.fail(message),
      secret() {},
      s3: { endpoint, ...keys },
    };
    return (await planWholeFile(urlOf(path), {}, checking)).look(systemClock, signal);
  }
  const rowsOf = async (version) =>
    (await allOf(version.records())).flatMap(seenIn).map(({ text }) => JSON.parse(text));

  function project(from: object, settings: object = { s3: { endpoint, ...s3Keys } }) {
    const main = { from, fields: { n: 'int' }, aggregate: { count: 'count(*)', sum: 'sum(n)' } };
    const cwd = folderWith({
      'topology.yaml': JSON.stringify({ ...settings, admin: { port: 0 }, pipelines: { main } }),
    });
    const state = async () => JSON.parse((await runWeir(['state', 'main', '--format', 'json'], { cwd })).stdout);
    return { cwd, state };
  }

  test('a key, a prefix and a glob name their objects, whatever these are called', async () => {
    const prefix = freshPrefix();
    await client.put(`${prefix}/part-10.csv`, 'n\n10\n');
    await client.put(`${prefix}/part-2.csv.gz`, gzipSync('n\n2\n'), { 'content-encoding': 'gzip' });
    await client.put(`${prefix}/city=New%20Delhi/a b+c&d [1].csv`, 'n\n1\n');
    for (const other of ['/_SUCCESS', '/.hidden/x.csv', '-beside.csv']) await client.put(prefix + other, 'n\n99\n');
    const delhi = { n: 1, city: 'New Delhi' };
    expect(await rowsOf(await look(prefix))).toEqual([delhi, { n: 2 }, { n: 10 }]);
    expect(await rowsOf(await look(`${prefix}/part-*.csv`))).toEqual([{ n: 10 }]);
    expect(await rowsOf(await look(`${prefix}/**/*.csv`))).toEqual([delhi, { n: 10 }]);
    expect(await rowsOf(await look(`${prefix}/city=New%20Delhi/a b+c&d [1].csv`))).toEqual([delhi]);
    await expect(look(`${prefix}/part`)).rejects.toThrow('Found no file');
    const pages = await allOf(bucketAt(endpoint).list(`${prefix}/`, { pageSize: 2 }));
    expect([pages.length, new Set(pages.flat().map(({ key }) => key)).size]).toEqual([3, 5]);
  });

  test('the stamp follows the content, and an object that is replaced is never read in part', async () => {
    const key = `${freshPrefix()}.csv`;
    await client.put(key, 'n\n1\n');
    const first = await look(key);
    expect((await look(key)).stamp).toBe(first.stamp);
    await client.put(key, 'n\n2\n');
    expect((await look(key)).stamp).not.toBe(first.stamp);
    await expect(rowsOf(first)).rejects.toThrow('was replaced while it was read');
  });

  test('a watched prefix gives each record once, through a kill in a large object and a longer upload of it', async () => {
    const prefix = freshPrefix();
    const csv = (count: number) =>
      `n,text\n${Array.from({ length: count }, (_, n) => `${n + 1},${'x'.repeat(90)}\n`).join('')}`;
    await client.put(`${prefix}/a.csv`, csv(60_000));
    const { cwd, state } = project({ file: urlOf(`${prefix}/*.csv`), watch: true, rate: '30000/s' });
    const runUntil = async (records: number, meanwhile?: () => Promise<unknown>) => {
      const weir = startWeir(['run'], { cwd });
      const url = await weir.adminUrl();
      const reach = (least: number) =>
        eventually(
          'records',
          async () => (await (await fetch(`${url}/v1/pipelines/main`)).json()).counts.records >= least,
        );
      if (meanwhile) await reach(60_000).then(meanwhile);
      await reach(records);
      await weir.kill();
    };
    await runUntil(1);
    await runUntil(60_011, async () => {
      await client.put(`${prefix}/a.csv`, csv(60_010));
      await client.put(`${prefix}/b.csv`, csv(1));
    });
    expect(await state()).toEqual([{ count: 60_011, sum: (60_010 * 60_011) / 2 + 1 }]);
  });

  test('keys come from the variables, and a wrong one fails with its remedy and is not shown', async () => {
    const key = `${freshPrefix()}.csv`;
    await client.put(key, 'n\n4\n5\n');
    const { cwd, state } = project({ file: urlOf(key) }, { s3: { endpoint } });
    const unset = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined, AWS_SESSION_TOKEN: undefined };
    const unsigned = await runWeir(['run', '--once'], { cwd, env: unset });
    expect([unsigned.status, unsigned.stderr]).toEqual([1, expect.stringContaining('The request was not signed')]);
    writeFileSync(join(cwd, '.env'), `AWS_ACCESS_KEY_ID=${keys.accessKey}\nAWS_SECRET_ACCESS_KEY=${keys.secretKey}\n`);
    const wrong = await runWeir(['run', '--once'], {
      cwd,
      env: { ...unset, AWS_SECRET_ACCESS_KEY: 'wrong-0123456789' },
    });
    expect([wrong.status, wrong.stderr]).toEqual([1, expect.stringContaining('Check s3.access_key and s3.secret_key')]);
    expect(wrong.stderr).not.toMatch(new RegExp(`wrong-0123456789|${keys.accessKey}`));
    expect((await runWeir(['run', '--once'], { cwd, env: unset })).status).toBe(0);
    expect(await state()).toEqual([{ count: 2, sum: 9 }]);
  });
});

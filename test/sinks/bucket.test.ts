import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { Bucket } from '../../src/s3/bucket.ts';
import { systemClock } from '../../src/system/clock.ts';
import { s3Client, s3Endpoint, s3Keys, testBucket } from '../support/s3-server.ts';
import { folderWith } from '../support/weir.ts';
import { check, counting, DrivenSink, freshName } from './harness.ts';
import { downloaded } from './parquet-destinations.ts';
import { duckdb } from './readers.ts';

const s3 = { endpoint: s3Endpoint ?? 'http://127.0.0.1:9', accessKey: s3Keys.access_key, secretKey: s3Keys.secret_key };
const client = s3Client(s3.endpoint);
const batch = (number: number, key: string) => ({ number, batch: number, clear: false, removed: [], rows: [[key, 1]] });
const [a, b, c] = ['a', 'b', 'c'].map((key, index) => batch(index + 1, key));

function bucketSink(options: object = {}, setting: object = {}, scheme = 's3') {
  const prefix = freshName();
  const sink = new DrivenSink({ parquet: `${scheme}://${testBucket}/${prefix}`, ...options }, { s3, ...setting });
  const keys = async () =>
    (await duckdb(`select key from read_parquet('${await downloaded(prefix, folderWith())}/**/*') order by 1`)).flat();
  return { sink, prefix, keys };
}

test.each([
  'hdfs://host/out',
  'https://example.com/out',
  's3:/bucket/out',
  's3://',
  's3a://bucket/out',
  's3://bucket/../out',
])('%s is a mistake, and no local folder', (parquet) => {
  const { plan, problems } = check({ parquet }, { s3 });
  expect([plan, problems]).toEqual([undefined, [expect.stringMatching(/^parquet: .*(s3:\/\/BUCKET|in full)/)]]);
});

test('the keys are secrets, and no part of the id', () => {
  const { plan, secrets } = check({ parquet: 's3://bucket/out/' }, { s3 });
  expect([plan?.id, secrets]).toEqual(['parquet:s3://bucket/out', [s3.accessKey, s3.secretKey]]);
});

describe.skipIf(!s3Endpoint)('on SeaweedFS', () => {
  test.each([
    ['before', 's3'],
    ['after', 's3'],
    ['after', 'gs'],
  ])('a crash just %s a roll is remembered shows nothing in %s, and leaves no upload', async (when, scheme) => {
    const { sink, prefix, keys } = bucketSink({ partition_by: 'key', partition_columns: false }, {}, scheme);
    const { remember } = sink.context;
    sink.context.remember = async (memo) => {
      if (when === 'after') await remember(memo);
      throw new Error('killed');
    };
    await expect(sink.deliver(a, b)).rejects.toThrow('killed');
    expect(await client.list(prefix)).toEqual([]);
    expect(await client.uploads(prefix)).toHaveLength(2);
    sink.context.remember = remember;
    await sink.deliver(a);
    await sink.deliver(b, c);
    expect([await keys(), await client.uploads(prefix), sink.warnings]).toEqual([['a', 'b', 'c'], [], []]);
  });

  test.each(['s3', 'gs'])(
    'an object that a reader took from %s before the receipt is not written again',
    async (scheme) => {
      const { sink, prefix, keys } = bucketSink({}, {}, scheme);
      await sink.deliverAndCrash(a, b);
      await client.remove((await client.list(prefix))[0]);
      await sink.deliver(a, b, c);
      expect(await keys()).toEqual(['c']);
      expect(sink.warnings).toEqual([expect.stringContaining('Either a reader has taken it')]);
    },
  );

  test("a shard's former owner does not abort the upload that its successor has remembered", async () => {
    const { sink, keys } = bucketSink();
    const { remember } = sink.context;
    sink.context.remember = (memo) => remember(memo).then(() => Promise.reject(new Error('killed')));
    await expect(sink.deliver(a)).rejects.toThrow('killed');
    const { memo } = sink.context;
    Object.assign(sink.context, { memo: null, remember: () => Promise.reject(new Error('fenced')) });
    await expect(sink.deliver(a)).rejects.toThrow('fenced');
    Object.assign(sink.context, { memo, remember });
    await sink.deliver(a);
    expect([await keys(), sink.warnings]).toEqual([['a'], []]);
  });

  test('a copy of the state folder does not write over an object', async () => {
    const { sink, keys } = bucketSink();
    await sink.deliverAndCrash(a);
    sink.context.memo = null;
    await expect(sink.deliver(batch(1, 'other'))).rejects.toThrow('is there already');
    expect(await keys()).toEqual(['a']);
  });

  test('any value can name a partition', async () => {
    const { sink, keys } = bucketSink({ partition_by: 'key', partition_columns: false });
    const values = ['../up', 'NULL', "a b+c&d='e'?#%41*", 'पुणे'];
    await sink.deliver({ ...a, rows: values.map((key) => [key, 1]) });
    expect(await keys()).toEqual(values);
  });

  test('table mode keeps one object', async () => {
    const { sink, prefix, keys } = bucketSink({ mode: 'table' }, counting);
    await sink.replace(a.rows);
    await sink.replace(b.rows);
    expect([await keys(), await client.list(prefix)]).toEqual([['b'], [`${prefix}/table.parquet`]]);
  });

  test('a large file goes up in parts, and only to a key that is free', async () => {
    const bucket = new Bucket(
      { scheme: 's3', bucket: testBucket, path: '', settings: s3 },
      systemClock,
      new AbortController().signal,
    );
    const fileOf = (bytes: Buffer) => ({ size: bytes.length, slice: async (start, end) => bytes.subarray(start, end) });
    const [key, bytes] = [freshName(), randomBytes(17 << 20)];
    const [first, second] = [
      await bucket.upload(key, fileOf(bytes)),
      await bucket.upload(key, fileOf(Buffer.from('late'))),
    ];
    expect([first.etags.length, await bucket.complete(first), await bucket.complete(second)]).toEqual([
      2,
      'done',
      'taken',
    ]);
    expect((await client.get(key)).equals(bytes)).toBe(true);
  });
});

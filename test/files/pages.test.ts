import { expect, test } from 'vitest';
import { blocksOf } from '../manual/markdown.ts';
import { downloaded } from '../sinks/parquet-destinations.ts';
import { duckdb } from '../sinks/readers.ts';
import { s3Client, s3Endpoint, s3Keys, testBucket } from '../support/s3-server.ts';
import { folderWith, runWeir } from '../support/weir.ts';

test('the page on awkward files gives what it shows', async () => {
  const [input, topology, command, output] = blocksOf('docs/how-to/awkward-files.md');
  const cwd = folderWith({ [input.title]: input.text, [topology.title]: topology.text });
  const ended = await runWeir(command.text.trim().split(' ').slice(1), { cwd });
  expect(ended).toEqual({ status: 0, stdout: output.text, stderr: '' });
});

test.skipIf(!s3Endpoint)('the topology on the page about buckets runs', async () => {
  const [topology] = blocksOf('docs/how-to/buckets.md');
  const cwd = folderWith({ [topology.title]: topology.text });
  const prefix = crypto.randomUUID();
  await s3Client(s3Endpoint).put(`${prefix}/incoming/a.csv`, 'city,mm\nGoa,1.5\nPune,2\n');
  const keys = { S3_ACCESS_KEY: s3Keys.access_key, S3_SECRET_KEY: s3Keys.secret_key };
  const env = { S3_ENDPOINT: s3Endpoint, BUCKET: `${testBucket}/${prefix}`, ...keys };
  const { status, stderr } = await runWeir(['run', '--once', '--port', '0'], { cwd, env });
  expect(status, stderr).toBe(0);
  expect(
    await duckdb(`select city, mm from '${await downloaded(`${prefix}/rain`, cwd)}/*/*.parquet' order by 1`),
  ).toEqual([
    ['Goa', 1.5],
    ['Pune', 2],
  ]);
});

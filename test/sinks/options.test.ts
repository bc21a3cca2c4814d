import { expect, test } from 'vitest';
import { check, columnsOf, counting, type Setting, wholeRecord } from './harness.ts';

const postgres = 'postgres://ann:s%40cret@db.example:5433/shop';
const mongodb = 'mongodb://ann:s%40cret@a.example:1,b.example:2/shop?tlsCertificateKeyFilePassword=opensesame';
const whole = { columns: wholeRecord };
const keyless = { aggregated: true, identity: null };

test.each<[Record<string, unknown>, Setting, RegExp]>([
  [{ console: null, mode: 'table' }, {}, /^mode: .*Use mode: append/],
  [{ topic: 'out', mode: 'table' }, keyless, /`then` drops.*use mode: append/],
  [{ topic: 'out', key: 'cuont' }, {}, /^key: .*Did you mean count\?/],
  [{ topic: 'out', key: 'count', mode: 'table' }, counting, /count alone does not tell/],
  [{ topic: 'out', key: 'id' }, whole, /Declare its fields/],
  [{ file: 'out.parquet' }, {}, /Use `parquet: FOLDER`/],
  [{ file: 'out.csv' }, whole, /Declare its fields/],
  [{ parquet: 'out' }, whole, /Declare its fields/],
  [{ parquet: 'out', partition_by: ['day'] }, {}, /^partition_by: .*"day"/],
  [{ parquet: 'out', mode: 'table', roll: '1m' }, counting, /^roll: roll is for append mode/],
  [{ postgres }, whole, /Declare its fields/],
  [{ postgres }, keyless, /use mode: append/],
  [{ postgres, batch_column: 'count' }, {}, /already have a column count/],
  [{ postgres }, { columns: columnsOf({ xmin: 'double' }) }, /"xmin".*keeps that name/],
  [{ postgres }, { columns: columnsOf({ ['é'.repeat(32)]: 'int' }) }, /1 to 63 bytes/],
  [{ postgres: 'postgres://ann:a/b@host/shop' }, {}, /write \/ as %2F/],
  [{ mongodb: 'mongodb://a.example' }, {}, /names no database/],
  [{ mongodb: `${mongodb}&w=0` }, {}, /confirms no write/],
  [{ webhook: 'ftp://a.example' }, {}, /not an HTTP address/],
  [{ webhook: 'https://a.example', headers: { 'X-A': 'a\r\nX-B: b' } }, {}, /^headers.X-A: .*one line/],
  [{ webhook: 'https://a.example', headers: { 'Idempotency-Key': 'a' } }, {}, /sets the header/],
])('%j is a mistake with a remedy', (options, setting, message) => {
  const { plan, problems } = check(options, setting);
  expect(plan).toBeUndefined();
  expect(problems).toEqual([expect.stringMatching(message)]);
});

test('the default mode follows the kind and the pipeline', () => {
  const items = [{ console: null }, { postgres }, { mongodb }, { topic: 'a' }, { file: 'a.csv' }, { parquet: 'a' }];
  const modes = (setting: Setting) => items.map((options) => check(options, setting).plan?.mode).join(' ');
  expect(modes(counting)).toBe('table table table append append append');
  expect(modes({})).toBe('append append append append append append');
});

test('passwords and tokens become secrets, and ids hold neither them nor the folder', () => {
  expect(check({ postgres, table: 'a.b' }, counting)).toMatchObject({
    plan: { id: 'postgres:db.example:5433/shop/a.b' },
    secrets: ['s%40cret', 's@cret'],
  });
  expect(check({ mongodb, collection: 'c' })).toMatchObject({
    plan: { id: 'mongodb:shop/c' },
    secrets: ['s%40cret', 's@cret', 'opensesame'],
  });
  const headers = { Authorization: 'Bearer abcdefgh', 'X-Version': 1, Accept: 'application/json' };
  const { plan, secrets } = check({ webhook: 'https://a.example/hooks/a1b2c3d4e5f6g7h8?sig=12345678', headers });
  expect(plan?.id).toMatch(/^webhook:a\.example\/[0-9a-f]{6}$/);
  expect(secrets).toEqual(['a1b2c3d4e5f6g7h8', '12345678', 'Bearer abcdefgh', 'abcdefgh']);
  expect(check({ file: '/project/out/../a.csv' }).plan).toMatchObject({ id: 'file:a.csv', path: '/project/a.csv' });
});

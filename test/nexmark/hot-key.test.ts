import { expect, test } from 'vitest';
import { rowsPerCommit } from '../../src/engine/commit/output.ts';
import { Harness } from '../lookup/harness.ts';

const topology = (type) => ({
  right: { from: { topic: 'right' }, fields: { key: 'int', b: 'int' } },
  pairs: {
    from: { topic: 'left' },
    fields: { key: 'int', a: 'int', pad: 'string' },
    join: { pipeline: 'right', on: 'key', type, where: 'a + b >= 0' },
  },
  main: {
    from: { pipeline: 'pairs' },
    aggregate: { rows: 'count(*)', alone: 'count_if(b is null)', total: 'sum(a * b)' },
  },
});

const numbers = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const sum = (values) => values.reduce((total, value) => total + value, 0);

test('a key with more matches than one commit emits gives each pair once', { timeout: 120_000 }, async () => {
  const harness = new Harness();
  const [as, bs] = [numbers(0, 701), numbers(0, 300)];
  expect(as.length * bs.length).toBeGreaterThan(rowsPerCommit);
  for (const some of [as.slice(0, 1), as.slice(1, 400), as.slice(400)]) {
    await harness.send(
      some.map((a) => ({ key: 1, a })),
      'left',
    );
    await harness.once(topology('inner'));
  }
  await harness.send(
    bs.map((b) => ({ key: 1, b })),
    'right',
  );
  const { rows } = await harness.once(topology('inner'));
  expect(rows).toEqual([{ rows: as.length * bs.length, alone: 0, total: sum(as) * sum(bs) }]);
});

test.for([100, 600])('each of %i stored rows of one key stops being unmatched once', async (count) => {
  const harness = new Harness();
  const as = numbers(0, count);
  await harness.send(
    as.map((a) => ({ key: 1, a, pad: 'x'.repeat(1000) })),
    'left',
  );
  await harness.once(topology('left'));
  const bs = [];
  for (const some of [[-90, -80], [-50], [-60, -10]]) {
    bs.push(...some);
    await harness.send(
      some.map((b) => ({ key: 1, b })),
      'right',
    );
    const products = as.flatMap((a) => bs.filter((b) => a + b >= 0).map((b) => a * b));
    const alone = -Math.max(...bs);
    const { rows } = await harness.once(topology('left'));
    expect(rows).toEqual([{ rows: products.length + alone, alone, total: sum(products) }]);
  }
});

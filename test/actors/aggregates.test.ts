import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { Packr } from 'msgpackr';
import { describe, expect, test } from 'vitest';
import type { Aggregator, Cell, Order } from '../../actors/aggregate/functions/aggregator.ts';
import { aggregatorFor } from '../../actors/aggregate/functions/aggregators.ts';
import { hashValue } from '../../actors/aggregate/functions/value-hash.ts';
import { integer } from '../../src/values/integer.ts';
import type { Type, Value } from '../../src/values/value.ts';

const double: Type = { kind: 'double' };
const int: Type = { kind: 'int' };
const string: Type = { kind: 'string' };
const money: Type = { kind: 'decimal', precision: 20, scale: 2 };
const seeded = { seed: 20_171_222, numRuns: 60 };
const { pack, unpack } = new Packr({ useBigIntExtension: true });

function aggregator(name: string, type: Type, more: { result?: Type; parameter?: number } = {}): Aggregator {
  const argument = { type, canonical: 'x', reads: ['x'] };
  const { result = type, parameter } = more;
  return aggregatorFor({ name, arguments: [argument], parameter, filter: null, type: result, canonical: name });
}

interface Input {
  first: Value;
  second?: Value;
  order?: Order;
}

/** Deals the rows out to partial states as `deal` says, stores and loads each, and merges them in that order too. */
function foldCells(folding: Aggregator, inputs: Input[], deal: number[] = [0]): Cell[] {
  const fresh = (): Cell[] => ['before', ...folding.empty, 'after'];
  const parts = new Map(deal.map((part) => [part, fresh()]));
  inputs.forEach(({ first, second = null, order = { timeMs: 0, partition: 0, offset: 0 } }, index) => {
    folding.add(parts.get(deal[index % deal.length]) as Cell[], 1, first, second, order);
  });
  const whole = fresh();
  const loaded = [...parts.values()].map((part) => unpack(pack(part)).slice(1));
  const before = structuredClone(loaded);
  for (const part of loaded) folding.merge(whole, 1, part, 0);
  expect(loaded).toEqual(before);
  expect([whole[0], whole.at(-1), whole.length]).toEqual(['before', 'after', folding.empty.length + 2]);
  return whole.slice(1, -1);
}

function fold(folding: Aggregator, values: Value[], deal?: number[]): Value {
  const inputs = values.map((first) => ({ first }));
  return folding.result(foldCells(folding, inputs, deal), 0);
}

const deals = fc.array(fc.nat(5), { minLength: 1, maxLength: 11 });
const some = <T>(value: fc.Arbitrary<T>) => fc.array(fc.option(value), { maxLength: 40 });
const duck = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();

async function ask(select: string, sqlType: string, values: Value[]): Promise<unknown[]> {
  const list = values.map((value) => (value === null ? 'null' : `'${value}'`));
  const from = `(select unnest([${list}]::varchar[])::${sqlType} as x)`;
  return (await duck.runAndReadAll(`select ${select} from ${from}`)).getRows()[0];
}

function expectNear(found: Value, expected: unknown, share: number): void {
  if (expected === null || found === null) expect(found).toBe(expected);
  else expect(Math.abs(Number(found) - Number(expected))).toBeLessThanOrEqual(share * Math.abs(Number(expected)));
}

describe('for any split and order of merging', () => {
  const names = ['count', 'sum', 'min', 'max', 'avg', 'variance', 'var_pop', 'stddev', 'stddev_pop'];
  const select = names.map((name) => `${name}(x)`).join();

  test.each([
    ['double', double, 64],
    ['bigint', int, 1],
  ])('numbers of type %s agree with DuckDB', (sqlType, type, divisor) => {
    const numbers = some(fc.integer().map((whole) => whole / divisor));
    const agree = fc.asyncProperty(numbers, deals, async (values, deal) => {
      const expected = await ask(select, sqlType, values);
      for (const [at, name] of names.entries()) {
        expectNear(fold(aggregator(name, type), values, deal), expected[at], at < 4 ? 0 : 1e-6);
      }
    });
    return fc.assert(agree, seeded);
  });

  test('ints are exact beyond 64 bits', () => {
    const exact = fc.property(
      fc.array(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), { minLength: 1 }),
      deals,
      (bigs, deal) => {
        const values = bigs.map(integer);
        const sorted = bigs.toSorted((a, b) => Number(a - b)).map(integer);
        expect(fold(aggregator('sum', int), values, deal)).toBe(integer(bigs.reduce((a, b) => a + b)));
        expect(fold(aggregator('min', int), values, deal)).toBe(sorted[0]);
        expect(fold(aggregator('max', int), values, deal)).toBe(sorted.at(-1));
      },
    );
    fc.assert(exact, seeded);
  });

  test('a sum of doubles keeps the small terms between large ones that cancel', () => {
    const exact = fc.property(fc.array(fc.integer({ min: -99, max: 99 })), deals, (small, deal) => {
      const values = small.flatMap((term) => [1e17, term, -1e17]);
      expect(fold(aggregator('sum', double), [0, ...values], deal)).toBe(small.reduce((a, b) => a + b, 0));
    });
    fc.assert(exact, seeded);
  });

  test('text is ordered as DuckDB orders it', () => {
    const texts = some(fc.string({ unit: fc.constantFrom('a', 'Z', 'é', '\uffee', '😀', '😁'), maxLength: 3 }));
    const agree = fc.asyncProperty(texts, deals, async (values, deal) => {
      const found = ['min', 'max'].map((name) => fold(aggregator(name, string), values, deal));
      expect(found).toEqual(await ask('min(x), max(x)', 'varchar', values));
    });
    return fc.assert(agree, seeded);
  });

  test('first, last, min_by and max_by go by time, partition and offset', () => {
    const order = fc.record({ timeMs: fc.integer({ min: -2, max: 2 }), partition: fc.nat(2), offset: fc.nat(9) });
    const input = fc.record({ first: fc.option(fc.string()), second: fc.option(fc.nat(2)), order });
    const place = ({ order }: { order: Order }) => order.timeMs * 100 + order.partition * 10 + order.offset;
    const agree = fc.property(fc.uniqueArray(input, { selector: place }), deals, (inputs, deal) => {
      const inOrder = inputs.filter(({ first }) => first !== null).sort((a, b) => place(a) - place(b));
      const ranks = inOrder.flatMap(({ second }) => second ?? []);
      const expected = {
        first: inOrder[0],
        last: inOrder.at(-1),
        min_by: inOrder.findLast(({ second }) => second === Math.min(...ranks)),
        max_by: inOrder.findLast(({ second }) => second === Math.max(...ranks)),
      };
      for (const [name, chosen] of Object.entries(expected)) {
        const folding = aggregator(name, string);
        expect(folding.result(foldCells(folding, inputs, deal), 0), name).toBe(chosen?.first ?? null);
      }
    });
    fc.assert(agree, { ...seeded, numRuns: 300 });
  });

  test('a percentile of few distinct values is exact', () => {
    const agree = fc.asyncProperty(some(fc.integer()), fc.nat(100), deals, async (values, percent, deal) => {
      const parameter = percent / 100;
      const [expected] = await ask(`quantile_cont(x, ${parameter})`, 'double', values);
      expectNear(fold(aggregator('percentile', double, { parameter }), values, deal), expected, 1e-9);
    });
    return fc.assert(agree, seeded);
  });

  test('a percentile of many is within 1%, whatever their sign, and the same for every split', () => {
    const magnitudes = fc.array(fc.integer({ min: -12_000, max: 12_000 }), { minLength: 300, maxLength: 900 });
    const agree = fc.asyncProperty(magnitudes, fc.nat(100), deals, async (draws, percent, deal) => {
      const values = [0, 0, ...draws.map((draw) => Math.sign(draw) * 1.003 ** Math.abs(draw) * 1e-6)];
      const parameter = percent / 100;
      const folding = aggregator('percentile', double, { parameter });
      const [expected] = await ask(`quantile_cont(x, ${parameter})`, 'double', values);
      expectNear(fold(folding, values, deal), expected, 0.01);
      expect(fold(folding, values, deal)).toBe(fold(folding, values.toReversed()));
    });
    return fc.assert(agree, seeded);
  });

  test.each([0, 1, 256, 257, 1000, 8000, 20_000, 300_000])(
    '%i distinct values are counted within a twentieth',
    (size) => {
      const folding = aggregator('approx_count_distinct', string);
      for (const make of [(n: number) => n, (n: number) => `user-${n}`, (n: number) => 2n ** 60n + BigInt(n)]) {
        const values = Array.from({ length: size }, (_, n) => make(n));
        const found = fold(folding, [...values, null, ...values.slice(0, 500)], [2, 0, 0, 0, 0, 0, 1]);
        expectNear(found, size, size <= 256 ? 0 : 0.05);
        expect(found).toBe(fold(folding, values));
      }
    },
  );
});

test('decimals: the average gains four digits and rounds halves away from zero; the spread is in whole units', () => {
  const avg = aggregator('avg', money, { result: { kind: 'decimal', precision: 24, scale: 6 } });
  expect(fold(avg, [100, 100, 0])).toBe(666_667);
  expect(fold(avg, [-1, ...new Array(31).fill(0)])).toBe(-313);
  expect(fold(avg, [null])).toBe(null);
  expect(fold(aggregator('stddev', money), [100, 300, 500])).toBe(2);
  expect(fold(aggregator('percentile', money, { parameter: 0.5 }), [100, 200])).toBe(1.5);
});

test('a result that is not finite is null', () => {
  for (const name of ['sum', 'avg', 'variance', 'stddev']) {
    expect(fold(aggregator(name, double), [1.7e308, 1.7e308, 1]), name).toBe(null);
  }
});

test('variance is not swamped by a large mean', () => {
  expect(fold(aggregator('variance', double), [1e9 + 4, 1e9 + 7, 1e9 + 13, 1e9 + 16], [0, 1])).toBe(30);
});

test('among the rows of one record, first keeps the earliest and last the latest', () => {
  expect(fold(aggregator('first', string), [null, 'a', 'b'])).toBe('a');
  expect(fold(aggregator('last', string), ['a', 'b', null])).toBe('b');
});

test('false is less than true', () => {
  const found = ['min', 'max'].map((name) => fold(aggregator(name, { kind: 'boolean' }), [true, false, null, true]));
  expect(found).toEqual([false, true]);
});

test('sketches have a bounded size', () => {
  const inputs = Array.from({ length: 40_000 }, (_, n) => ({ first: 1.03 ** (n - 20_000) }));
  const bytes = (name: string, size: number) =>
    pack(foldCells(aggregator(name, double, { parameter: 0.5 }), inputs.slice(0, size))).length;
  expect(bytes('percentile', 40_000)).toBeLessThan(100_000);
  expect(bytes('approx_count_distinct', 40_000)).toBeLessThan(3500);
  expect(bytes('approx_count_distinct', 3)).toBeLessThan(40);
});

test('equal values hash alike, and values that only look alike do not', () => {
  expect(hashValue({ a: 1, b: [-0] })).toBe(hashValue({ b: [0], a: 1 }));
  const alike = [1, '1', true, 'true', [1], [[1]], ['a', 'b'], ['ab'], { a: 'b' }, [['a', 'b']], '', [], {}];
  expect(new Set(alike.map(hashValue)).size).toBe(alike.length);
});

import { describe, expect, test } from 'vitest';
import { failureOf, planned, send } from './cases.ts';

const passes = async (actor: object, steps: unknown[], more: object = {}) =>
  expect(await failureOf({ actor, ...more }, steps)).toBe('');

const timed = { fields: { id: 'string', n: 'double', at: 'timestamp' }, time: { field: 'at' } };
const at = (minute: number, n = 0) => ({ id: 'a', n, at: Date.UTC(2025, 0, 1, 0, minute) });

describe('dedupe', () => {
  test('drops repeats for ever', () =>
    passes({ dedupe: null }, [
      send('a', 1, 2),
      send('b', 3),
      { wait: '900d' },
      send('a', 4),
      {
        rows: [
          { id: 'a', n: 1 },
          { id: 'b', n: 3 },
        ],
      },
      { state: [{ id: 'a', first_seen: '2026-01-01T00:00:00Z' }, { id: 'b' }] },
    ]));

  test('forgets a key `within` after the row that passed, however many repeats came', () =>
    passes({ dedupe: { within: '1h' } }, [
      send('a', 1),
      { wait: '59m' },
      send('a', 2),
      { wait: '1m' },
      { state: [] },
      send('a', 3),
      { rows: [{ n: 1 }, { n: 3 }] },
    ]));

  test('goes by event time, and an older row is a repeat', () =>
    passes(
      { dedupe: { within: '1h' } },
      [{ send: [at(10, 1), at(0, 2), at(69, 3), at(70, 4)] }, { rows: [{ n: 1 }, { n: 4 }] }],
      timed,
    ));
});

describe('alert', () => {
  test('without `for` it fires at once, and once', () =>
    passes({ alert: { when: 'n > 5' } }, [
      send('a', 1, 6, 7, null, 2, 1),
      {
        rows: [
          { n: 6, alert: 'firing' },
          { n: 2, alert: 'resolved' },
        ],
      },
      { state: [{ id: 'a', alert: 'ok' }] },
    ]));

  test('fires when the time is up, with no further row, and a null does not interrupt it', () =>
    passes({ alert: { when: 'n > 5', for: '10m' } }, [
      send('a', 6),
      { wait: '9m' },
      send('a', 8, null),
      { state: [{ alert: 'pending', since: '2026-01-01T00:00:00Z' }] },
      { rows: [] },
      { wait: '1h' },
      { rows: [{ n: 8, alert: 'firing' }] },
      { state: [{ alert: 'firing', since: '2026-01-01T00:10:00Z' }] },
    ]));

  test('starts again after a row that does not meet the condition', () =>
    passes({ alert: { when: 'n > 5', for: '10m' } }, [
      send('a', 6),
      { wait: '9m' },
      send('a', 1, 6),
      { wait: '9m' },
      { rows: [] },
    ]));

  test('is resolved only by `clear`', () =>
    passes({ alert: { when: 'n > 5', clear: 'n < 2' } }, [
      send('a', 6, 4, 6, 1),
      {
        rows: [
          { n: 6, alert: 'firing' },
          { n: 1, alert: 'resolved' },
        ],
      },
    ]));
});

describe('silence', () => {
  test('tells of each silence once, and of its end', () =>
    passes({ silence: { after: '5m' } }, [
      send('a', 1),
      { wait: '4m' },
      send('a', 1),
      { wait: '4m' },
      { rows: [] },
      { wait: '52m' },
      { rows: [{ id: 'a', silence: 'silent', last_seen: '2026-01-01T00:04:00Z' }] },
      send('a', 1, 2),
      { rows: [{ id: 'a', silence: 'resumed', last_seen: '2026-01-01T01:00:00Z' }] },
      { state: [{ silence: 'active' }] },
    ]));

  test('finds a gap in a backlog, and a straggler makes none', () =>
    passes(
      { silence: { after: '5m' } },
      [
        { send: [at(10), at(1), at(14), at(30)] },
        { rows: [{ silence: 'silent', last_seen: '2025-01-01T00:14:00Z' }, { silence: 'resumed' }] },
      ],
      timed,
    ));
});

describe('anomaly', () => {
  test('judges a value by those before it, after the warm-up', () =>
    passes({ anomaly: { field: 'n', warmup: 3 } }, [
      send('a', 2, 4, 6, null, 11),
      send('b', 2, 4, 6, 10),
      send('c', 1, 2, 1000),
      { rows: [{ id: 'a', n: 11, expected: 4, z: 3.5 }] },
      { state: [{ id: 'a', count: 4, mean: 5.75 }, { id: 'b' }, { id: 'c' }] },
    ]));

  test('any change after a constant run has no z', () =>
    passes({ anomaly: { field: 'n', warmup: 2 } }, [
      send('a', 7, 7, 7, 8),
      { rows: [{ n: 8, expected: 7, z: null }] },
    ]));

  test('reads a decimal at its scale', () =>
    passes(
      { anomaly: { field: 'n', warmup: 3 } },
      [send('a', 0.2, 0.4, 0.6, -0.4), { rows: [{ expected: 0.4, z: -4 }] }],
      {
        fields: { id: 'string', n: 'decimal(5,2)' },
      },
    ));

  test('a value that would overflow the variance is a reject, and spoils nothing', () =>
    passes({ anomaly: { field: 'n' } }, [
      send('a', 1, 1e308, 3),
      { rejects: [{ reason: 'actor' }] },
      { state: [{ count: 2, mean: 2 }] },
    ]));
});

test.each([
  [{ actor: { alert: { when: 'm > 5' } } }, /topology.yaml:\d+:\d+: .*\bm\b/],
  [
    { actor: { alert: { when: 'n > 5' } }, fields: { id: 'string', n: 'int', alert: 'string' } },
    /adds a column "alert"/,
  ],
  [{ actor: { anomaly: { field: 'nn' } } }, /Did you mean "n"/],
  [{ actor: { anomaly: { field: 'id' } } }, /"id" is of type string/],
  [{ actor: { silence: { after: 0 } } }, /above zero/],
  [{ actor: { anomaly: { field: 'n' } }, fields: undefined, key: undefined }, /Declare them under "fields"/],
])('the mistake in %j is named', (pipeline, message) => expect(planned(pipeline)).rejects.toThrow(message));

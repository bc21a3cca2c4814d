import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { keyLabel } from '../../src/admin/metrics/key-label.ts';
import { outputOf, startChild } from '../support/child.ts';
import { eventually } from '../support/eventually.ts';
import { projectRoot } from '../support/weir.ts';
import { programFor } from './programs.ts';
import { grafanaFile, scrapedBy } from './prometheus.ts';
import { type Served, serve } from './served.ts';

const promtool = programFor('the checks of metrics and alerts', 'promtool');
const prometheus = programFor('the checks of dashboards', 'prometheus');

let weir: Served;
beforeAll(async () => {
  weir = await serve(`
pipelines:
  sales:
    from: { topic: sales }
    fields: { shop: string, till: int, price: "decimal(9,2)", at: timestamp }
    time: { field: at, delay: 1m }
    key: [shop, till]
    window: { size: 1h }
    aggregate: { total: sum(price), last_at: max(at) }
    to: [{ topic: totals }]
  many:
    from: { topic: many }
    fields: { id: int }
    key: id
    aggregate: { n: count(*) }
    then: [{ where: id >= 10 }]
    metrics: { max_keys: 3 }
  users:
    from: { topic: users }
    fields: { id: string, name: string }
  clicks:
    from: { topic: clicks }
    fields: { user: string }
    join: { pipeline: users, on: { user: id } }
`);
  await weir.feed('sales', [
    { shop: 'a', till: 1, price: 5, at: '2024-05-01T01:10:00Z' },
    { shop: 'a', till: 1, price: 2.5, at: '2024-05-01T02:10:00Z' },
    { shop: 'b/"\n', till: null, price: 1, at: '2024-05-01T02:11:00Z' },
    '{',
  ]);
  await weir.feed('users', [{ id: 'a' }, { id: 'b' }]);
  await weir.feed('clicks', [{ user: 'a' }, { user: 'x' }, { user: 'y' }, { user: 'z' }]);
  await eventually('the join', async () => (await weir.json('/v1/pipelines/clicks')).counts.records === 6);
  await weir.feed(
    'many',
    Array.from({ length: 50 }, (_, id) => ({ id })),
  );
});
afterAll(() => weir.close());

test('the metrics are those of the interface, with the values that the input gives', async () => {
  const lines = (await weir.text('/metrics')).split('\n');
  expect(lines.filter((line) => /^weir_state_.*"(sales|many)"/.test(line))).toEqual([
    'weir_state_value{pipeline="sales",key="a/1",column="total"} 2.5',
    'weir_state_value{pipeline="sales",key="b\\\\/\\"\\n/@null",column="total"} 1',
    ...[10, 11, 12].map((id) => `weir_state_value{pipeline="many",key="${id}",column="n"} 1`),
    'weir_state_keys_omitted{pipeline="sales"} 0',
    'weir_state_keys_omitted{pipeline="many"} 37',
  ]);
  expect(lines).toEqual(
    expect.arrayContaining([
      'weir_pipeline_up{pipeline="sales"} 1',
      'weir_records_total{pipeline="sales"} 4',
      'weir_rejects_total{pipeline="sales",reason="unreadable"} 1',
      'weir_rejects_total{pipeline="sales",reason="late"} 0',
      'weir_lag_records{pipeline="sales",topic="sales",partition="0"} 0',
      'weir_lag_seconds{pipeline="sales"} 0',
      `weir_watermark_seconds{pipeline="sales"} ${Date.parse('2024-05-01T02:10:00Z') / 1000}`,
      'weir_actors{pipeline="many"} 50',
      'weir_join_stored_rows{pipeline="clicks",side="left"} 4',
      'weir_join_stored_rows{pipeline="clicks",side="right"} 2',
      'weir_join_unmatched_rows{pipeline="clicks",side="left"} 3',
      'weir_join_unmatched_rows{pipeline="clicks",side="right"} 1',
      expect.stringMatching(/^weir_commit_duration_seconds_count{pipeline="many"} [1-9]/),
      expect.stringMatching(/^weir_outbox_rows{pipeline="sales",sink="topic:totals"} \d/),
      expect.stringMatching(/^weir_rows_delivered_total{pipeline="sales",sink="topic:totals"} \d/),
    ]),
  );
  expect(weir.held.snapshots).toBe(0);
});

test.each([1, 2, 3])('different keys of %i columns get different labels', (width) => {
  const unit = fc.constantFrom('/', '\\', '@null', 'null', 'x'.repeat(300));
  const key = fc.array(fc.option(fc.string({ unit, maxLength: 3 })), { minLength: width, maxLength: width });
  const columns = Array(width).fill({ name: 'part', type: { kind: 'string' } });
  const keys = fc.sample(key, { seed: 3, numRuns: 5000 });
  const labels = keys.map((parts) => keyLabel(parts, columns, (text) => text));
  expect(new Set(labels).size).toBe(new Set(keys.map((parts) => JSON.stringify(parts))).size);
  expect(Math.max(...labels.map((label) => label.length))).toBeLessThan(300);
});

describe.skipIf(!promtool)('promtool', () => {
  test('finds nothing wrong with the metrics', async () => {
    const ended = await startChild('promtool', ['check', 'metrics'], { input: await weir.text('/metrics') }).ended;
    expect(ended).toEqual({ status: 0, stdout: '', stderr: '' });
  });

  test('sees each alert fire and clear', async () => {
    const output = await outputOf('promtool', ['test', 'rules', 'grafana/prometheus/alerts.test.yaml'], {
      cwd: projectRoot,
    });
    expect(output).toContain('SUCCESS');
    const names = (path: string, pattern: RegExp) => [...grafanaFile(path).matchAll(pattern)].map(([, name]) => name);
    expect([...new Set(names('prometheus/alerts.test.yaml', /- alertname: (\w+)/g))]).toEqual(
      names('prometheus/alerts.yaml', /- alert: (\w+)/g),
    );
  });
});

test.skipIf(!prometheus)('Prometheus scrapes weir, and every panel, variable and alert finds its series', async () => {
  const { hasData, check } = await scrapedBy([weir.url]);
  // Rates need two scrapes, with a commit between them.
  await eventually('a first scrape', () => hasData('weir_pipeline_up'));
  await weir.feed('sales', [{ shop: 'a', till: 1, price: 1, at: '2024-05-01T02:12:00Z' }]);
  await eventually('a later scrape', () => hasData('weir_records_total{pipeline="sales"} == 5'));
  expect(await check(['operations.json', 'state.json'], (query) => !query.includes('weir_cluster'))).toEqual([29, 8]);
});

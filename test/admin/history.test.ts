import { expect, test } from 'vitest';
import { maxHistoryPoints, PipelineHistory } from '../../src/admin/history.ts';

const rates = (history: PipelineHistory) => history.describe().points.map(({ rate }) => rate);

test('a long history keeps its whole span, its total of records and its greatest lag in a bounded size', () => {
  const history = new PipelineHistory(1000, 0);
  let records = 0;
  for (let second = 0; second <= 4000; second++) {
    history.add(second * 1000, { records, lag: second === 1234 ? 99 : 1 });
    history.committed(second % 2 ? 2 : 4);
    if (second < 4000) records += second % 7;
    expect(second % 100 > 0 || history.describe().points.length <= maxHistoryPoints).toBe(true);
  }
  const { step_seconds: step, points } = history.describe();
  expect([step, points.length, points[0].time, points.at(-1).time]).toEqual([
    8,
    500,
    '1970-01-01T00:00:08.000Z',
    '1970-01-01T01:06:40.000Z',
  ]);
  expect(points.reduce((sum, { rate }) => sum + rate * step, 0)).toBe(records);
  expect(points.filter(({ lag }) => lag !== 1)).toMatchObject([{ lag: 99, time: '1970-01-01T00:20:40.000Z' }]);
  expect(new Set(points.map((point) => point.commit_ms))).toEqual(new Set([3]));
});

test('a count that moves at each trigger gives a steady rate', () => {
  const history = new PipelineHistory(1000, 5000);
  for (let second = 0; second <= 20; second++)
    history.add(second * 1000, { records: 50 * Math.floor(second / 5), lag: 0 });
  expect(rates(history).slice(4)).toEqual(Array(16).fill(10));
});

test('partial figures and a count that falls leave a gap, and no spike', () => {
  const history = new PipelineHistory(1000, 0);
  [0, 5, null, 900, 905, 3, 8].forEach((records, second) => {
    history.add(second * 1000, records === null ? null : { records, lag: 0 });
  });
  expect(rates(history)).toEqual([5, null, null, 5, null, 5]);
});

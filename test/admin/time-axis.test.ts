import { expect, test } from 'vitest';
import { timeAxisOf } from '../../src/admin/page/charts/time-axis.ts';

test('gaps that would take most of a chart are shortened, and every point keeps its time', () => {
  const times = [0, 10, 20, 5000, 5010, 5020, 90_000, 90_010];
  const axis = timeAxisOf(times);
  expect(times.map(axis.xOf)).toEqual([0, 10, 20, 60, 70, 80, 120, 130]);
  expect(times.map(axis.xOf).map(axis.timeOf)).toEqual(times);
});

test('a long gap stays as it is while the points fill most of the chart', () => {
  const times = Array.from({ length: 100 }, (_, index) => (index < 50 ? index : index + 30));
  expect(times.map(timeAxisOf(times).xOf)).toEqual(times);
});

import { expect, test } from 'vitest';
import { FoldPace, ShardPace } from '../../src/cluster/shuffle/commit-pace.ts';

function paced<Pace extends FoldPace | ShardPace>(make: (clock) => Pace) {
  const clock = { nowMs: 1000, now: () => clock.nowMs };
  const pace = make(clock);
  const commit = (tookMs: number) => {
    pace.began();
    clock.nowMs += tookMs;
    pace.ended();
  };
  return { clock, pace, commit };
}

test('a fold task commits a lone record at once, and a flow on the ticks that its commits leave time for', () => {
  const { clock, pace, commit } = paced((own) => new FoldPace(own, 12));
  expect(pace.commitInMs(true, 4)).toBeLessThanOrEqual(0);
  commit(30);
  expect([pace.commitInMs(true, 4), pace.commitInMs(true, 40)]).toEqual([70, 170]);
  clock.nowMs = 1100;
  commit(60);
  expect(pace.commitInMs(true, 4)).toBe(140);
  clock.nowMs = 0;
  expect(pace.commitInMs(true, 4)).toBe(0);
});

test('under a backlog a fold task reads ten times as long as it commits, within bounds', () => {
  const { pace, commit } = paced((own) => new FoldPace(own, 12));
  const waits = [10, 500, 9000].map((tookMs) => {
    commit(tookMs);
    return pace.commitInMs(false, 4);
  });
  expect(waits).toEqual([2000, 5000, 30_000]);
});

test('a shard waits briefly for the tasks that it last heard, and long for one with a backlog of many keys', () => {
  const { clock, pace, commit } = paced((own) => new ShardPace(own));
  for (const partition of [0, 1]) pace.added(partition, false, true);
  commit(5);
  clock.nowMs += 100;
  pace.added(0, false, true);
  expect(pace.restLeftMs({ keys: 3 })).toBe(25);
  pace.added(1, true, true);
  expect([pace.restLeftMs({ keys: 3 }), pace.restLeftMs({ keys: 50_000 })]).toEqual([100, 10_000]);
  pace.added(1, false, true);
  expect(pace.restLeftMs({ keys: 50_000 })).toBe(0);
});

import { expect, test } from 'vitest';
import { noteLatest } from '../../src/cluster/latest.ts';
import { countPartitions, openPartition } from '../../src/cluster/source/partitions.ts';
import { noRecords, packRecords } from '../../src/formats/records.ts';
import { unpack } from '../../src/store/packing.ts';
import { systemClock } from '../../src/system/clock.ts';
import { silentLog } from '../../src/system/log.ts';
import { planOf } from '../simulation/world.ts';

/** A cluster named `job`, whose pipeline reads every topic. `partitions` has the number of each topic's. */
async function readingAll(partitions: Map<string, number>) {
  const log = [];
  const clusterLog = {
    topicNames: async () => [...partitions.keys()],
    describe: async (topic) => (partitions.has(topic) ? { partitions: partitions.get(topic) } : undefined),
    ensure: async ({ name }) => void partitions.set(name, 1),
    transactor: async () => ({
      commit: async (writes) => void log.push(...writes.get('job.main.sources').get(0)),
      close: async () => {},
    }),
    async *read(_topic, _partition, { until, signal }) {
      yield { records: packRecords(log, 0, 0), isLast: true };
      if (until === 'never') await new Promise((resolve) => signal.addEventListener('abort', resolve));
    },
  };
  const source = (_topic, { partition }) => ({
    async *read() {
      yield { records: noRecords, partition, partitions: partition + 1, next: 0, end: 0 };
    },
  });
  const plan = await planOf({ from: { topic: { pattern: '.*' } }, to: ['console'] });
  const context = { name: 'job', plan, clusterLog, topics: { source }, clock: systemClock, log: silentLog };
  const firstChunk = async (number: number, notes = new Map()) => {
    const { signal } = new AbortController();
    const reading = { from: { offsets: new Map(), notes }, until: 'now', signal, waiting() {}, grew() {} };
    for await (const chunk of openPartition(context, number, silentLog).read(reading)) return chunk;
  };
  const stored = () => {
    const latest = new Map();
    noteLatest(latest, packRecords(log, 0, 0));
    return unpack([...latest.values()][0]);
  };
  return { count: () => countPartitions(context, plan), firstChunk, stored };
}

test("numbers never change, and a pattern passes over the cluster's own topics before its manifest exists", async () => {
  const partitions = new Map(Object.entries({ c: 1, b: 2 }));
  const { count, stored } = await readingAll(partitions);
  expect([await count(), await count()]).toEqual([3, 3]);
  partitions.set('a', 1).set('b', 3).delete('c');
  expect(await count()).toBe(5);
  expect(stored()).toEqual([
    ['b', 0, 2, false],
    ['c', 0, 1, false],
    ['a', 0, 1, true],
    ['b', 2, 3, true],
  ]);
});

test('a task whose number has come to mean another partition reads nothing', async () => {
  const { count, firstChunk } = await readingAll(new Map(Object.entries({ a: 1, b: 1 })));
  await count();
  const { notes } = await firstChunk(0);
  await expect(firstChunk(1, notes)).rejects.toThrow(/has read partition 0 of a, .* gives it partition 0 of b/);
});

test('when too many topics come to match, the first task fails', async () => {
  const partitions = new Map([['a', 1]]);
  const { count, firstChunk } = await readingAll(partitions);
  await count();
  for (let more = 0; more < 100; more++) partitions.set(`more-${more}`, 1);
  expect(await count()).toBe(1);
  await expect(firstChunk(0)).rejects.toThrow('101 topics match');
});

import { expect, test } from 'vitest';
import { ChainWorld } from '../simulation/chains/world.ts';
import { startMs } from '../simulation/world.ts';

test.each([0, 1, 2])('a reader tells time by the partitions of the source, behind %i more copies', async (copies) => {
  const world = new ChainWorld(1);
  world.topic('events', 2);
  const pipelines = { copy0: { from: { topic: 'events' }, fields: { t: 'timestamp' } } };
  for (let copy = 1; copy <= copies; copy++) pipelines[`copy${copy}`] = { from: { pipeline: `copy${copy - 1}` } };
  pipelines.main = {
    from: { pipeline: `copy${copies}` },
    time: { field: 't', delay: '1s' },
    window: { size: '1m' },
    aggregate: { n: 'count(*)' },
    emit: 'final',
  };
  const send = (partition, minute) => world.send('events', partition, { t: startMs - (60 - minute) * 60_000 });
  // The second partition is behind in time, and holds the first window open.
  send(0, 0);
  send(0, 30);
  send(1, 0);
  await world.runOnce(pipelines);
  send(1, 0);
  send(1, 30);
  const process = await world.runOnce(pipelines);
  expect(process.status('main').counts.rejects).toEqual({});
  expect(world.sinks.get('main').appended.rows.map(({ n }) => n)).toEqual([3]);
});

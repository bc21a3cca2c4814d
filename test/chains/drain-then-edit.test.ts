import { expect, test } from 'vitest';
import { ChainWorld } from '../simulation/chains/world.ts';
import { startMs } from '../simulation/world.ts';

const chain = (least) => ({
  firsts: {
    from: { topic: 'events' },
    fields: { id: 'int', t: 'timestamp' },
    steps: [{ where: `id >= ${least}` }],
    key: 'id',
    time: { field: 't', delay: '1s', ordered: true },
    actor: { dedupe: {} },
  },
  counts: { from: { pipeline: 'firsts' }, window: { size: '1m' }, aggregate: { n: 'count(*)' } },
});

test('a drain makes no earlier row late when an edit upstream lets more rows through', async () => {
  const world = new ChainWorld(1);
  const hourAgoMs = startMs - 3_600_000;
  for (const id of [1, 2, 3, 4, 5]) world.send('events', 0, { id, t: hourAgoMs + id * 1000 });
  await world.runOnce(chain(4), { drain: true });
  world.send('events', 0, { id: 6, t: hourAgoMs + 60_500 });
  await world.runOnce(chain(4), { drain: true });
  const edited = await world.runOnce(chain(1), { drain: true });
  expect(edited.rows('counts').map(({ n }) => n)).toEqual([5, 1]);
});

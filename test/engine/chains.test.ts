import { expect, test } from 'vitest';
import { startEngine } from '../../src/engine/start.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { systemClock as clock } from '../../src/system/clock.ts';
import { embeddedTopics } from '../../src/topics/embedded.ts';
import { compileTopology } from '../../src/topology/load.ts';

const fields = { t: 'timestamp' };
const chain = (first) => ({
  first: { from: { topic: 'raw' }, fields, to: [{ topic: 'clean' }], ...first },
  second: { from: { topic: 'clean' }, fields, to: [{ topic: 'cleaner' }] },
  hourly: {
    from: { topic: 'cleaner' },
    fields,
    time: { field: 't', delay: '1m' },
    window: { size: '1h' },
    emit: 'final',
    aggregate: { n: 'count(*)' },
  },
});

test('a drain closes no window behind a pipeline that failed, so the rest still counts', async () => {
  const store = memoryStore();
  const logged = [];
  const note = (line) => logged.push(line);
  const drain = async (first) => {
    const text = JSON.stringify({ pipelines: chain(first) });
    const { pipelines } = await compileTopology(text, { file: 'topology.yaml', env: {} });
    const log = { info: note, warn: note, error: note };
    const setting = { pipelines, name: 'chain', store, topics: embeddedTopics(store, clock), clock, log, carry: [] };
    const engine = await startEngine({ ...setting, print: async () => {}, once: true, drain: true });
    await engine.ended;
    await engine.stop();
    return engine.pipelines.get('hourly').status();
  };
  const values = ['{"t": "2020-01-01T10:00:00Z"}', '{"t": "soon"}', '{"t": "2020-01-01T10:30:00Z"}'];
  await (await embeddedTopics(store, clock).producer('raw', {})).send(values.map((value) => ({ key: null, value })));

  expect(await drain({ rejects: 'fail' })).toMatchObject({ watermarkMs: Date.parse('2020-01-01T09:59Z') });
  expect(logged).toContainEqual(expect.stringMatching(/hourly: .*not drained.*first/));
  const { counts, watermarkMs } = await drain({});
  expect([counts.records, counts.rejects, watermarkMs]).toEqual([2, {}, Date.parse('2020-01-01T11:00Z')]);
});

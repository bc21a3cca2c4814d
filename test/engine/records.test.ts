import { expect, test } from 'vitest';
import { project } from '../cli/project.ts';
import { World } from '../simulation/world.ts';

const byKey = (type) => ({ fields: { k: type, x: 'double' }, key: 'k', aggregate: { n: 'count(*)' } });

async function ran(pipeline, records, sinks = []) {
  const world = new World(1);
  for (const record of records) world.produce(0, record);
  const process = await world.start(pipeline, { once: true, sinks });
  await world.until(process.engine.ended);
  await process.stop();
  return { world, process, status: process.running.status() };
}

test('broken bytes are one reject with position, reason and text, and make no null group', async () => {
  const { process, world } = await ran(byKey('string'), [{ k: 'a' }, '{"k": "a', { k: 'a' }], ['rejected']);
  expect(process.rows()).toEqual([{ k: 'a', n: 2 }]);
  expect(world.rejected.rows).toMatchObject([{ reason: 'unreadable', partition: 0, offset: 1, raw: '{"k": "a' }]);
});

test('a tombstone and an empty line are skipped and counted, and the position passes them', async () => {
  const { process, status } = await ran(byKey('string'), [{ k: 'a' }, null, '', { k: 'a' }]);
  expect(process.rows()).toEqual([{ k: 'a', n: 2 }]);
  expect(status).toMatchObject({ counts: { records: 4, skipped: 2 }, partitions: [{ position: 4 }] });
});

test("Python's NaN is a gap: counted as a row, left out of the numbers", async () => {
  const aggregate = { n: 'count(*)', low: 'min(x)', high: 'max(x)', mean: 'avg(x)' };
  const records = ['1849.4', 'NaN', '3938.2'].map((x) => `{"k": "a", "x": ${x}}`);
  const { process } = await ran({ ...byKey('string'), aggregate }, records);
  expect(process.rows()).toEqual([{ k: 'a', n: 3, low: 1849.4, high: 3938.2, mean: expect.closeTo(2893.8, 9) }]);
});

test('keys that a double cannot tell apart are two actors, in order', async () => {
  const keys = [-9223372036854775808n, -256, -1, 0, 255, 256, 9007199254740991, 9007199254740992n, 9007199254740993n];
  const { process } = await ran(
    byKey('int'),
    keys.toReversed().map((k) => `{"k": ${k}}`),
  );
  const snapshot = process.running.snapshot();
  expect([...snapshot.rows()]).toEqual(keys.map((k) => [k, 1]));
  expect([...snapshot.rows({ key: [9007199254740993n] })]).toEqual([[9007199254740993n, 1]]);
});

test('long keys that differ at the end are two actors', async () => {
  const [one, two] = ['1', '2'].map((end) => 'k'.repeat(3999) + end);
  const { process } = await ran(byKey('string'), [{ k: one }, { k: two }, { k: two }]);
  expect(process.rows({ key: [one] })).toEqual([{ k: one, n: 1 }]);
  expect(process.rows({ key: [two] })).toEqual([{ k: two, n: 2 }]);
});

test('the newest 10,000 rejects are kept, and all are counted and sent on', async () => {
  const world = new World(1);
  world.maxChunk = 3000;
  for (let index = 0; index < 10_500; index++) world.produce(0, `broken ${index}`);
  const process = await world.start(byKey('string'), { once: true, sinks: ['rejected'] });
  await world.until(process.engine.ended);
  const kept = [...process.running.snapshot().rejects()].map((row) => row.at(-1));
  expect([kept.length, kept[0], kept.at(-1)]).toEqual([10_000, 'broken 500', 'broken 10499']);
  expect([process.running.status().counts.rejects, world.rejected.rows.length]).toEqual([
    { unreadable: 10_500 },
    10_500,
  ]);
  await process.stop();
});

test('rejects: fail stops at the first, with what came before it committed', async () => {
  const { process, status } = await ran({ ...byKey('string'), rejects: 'fail' }, [
    { k: 'a' },
    { k: 'a', x: 'wet' },
    { k: 'a' },
  ]);
  expect(status).toMatchObject({ phase: 'failed', error: expect.stringMatching(/offset 1.*wet/) });
  expect([process.rows(), status.partitions[0].position]).toEqual([[{ k: 'a', n: 1 }], 1]);
});

test('an emission too large for one commit arrives whole, once, as one batch', async () => {
  const weir = project({
    'topology.yaml': `pipelines:
  main:
    from: { file: in.jsonl }
    fields: { k: int, t: timestamp }
    key: k
    time: { field: t }
    window: { size: 1000s, every: 1s }
    aggregate: { n: count(*) }
    then: [{ select: [k] }]
    to: [{ file: out.csv }]
`,
    'in.jsonl': Array.from({ length: 450 }, (_, k) => `{"k": ${k}, "t": "2020-01-01T00:00:00Z"}\n`).join(''),
  });
  await weir.ok('run --once');
  const { stdout } = await weir.bash("tail -n +2 out.csv | sort | uniq -c | awk '{ print $1 }' | uniq -c");
  expect(stdout.trim()).toBe('450 1000');
});

test('threads give what one thread gives', async () => {
  const count = 1_600_000;
  const fromMs = Date.UTC(2020, 0, 1);
  const isBroken = (index) => index % 100_000 === 7;
  const isLate = (index) => index % 100_000 === 99_999;
  const lines = Array.from({ length: count }, (_, index) =>
    isBroken(index) ? '{' : `{"k":${index % 2},"v":${index % 1000},"t":${fromMs + (isLate(index) ? -1 : index)}}`,
  );
  const weir = project({
    'topology.yaml': `pipelines:
  main:
    from: { topic: events }
    fields: { k: int, v: int, t: timestamp }
    key: k
    time: { field: t, delay: 1s }
    window: { size: 1d }
    aggregate: { n: count(*), total: sum(v), kinds: count(distinct v), last: last(v) }
  whole:
    from: { topic: events }
    fields: { k: int, v: int }
    key: [k, v]
    aggregate: { n: count(*) }
    then: [{ where: v < 2 }]
`,
    'in.jsonl': `${lines.join('\n')}\n`,
  });
  await weir.ok('produce events in.jsonl');
  const { stderr } = await weir.run('run --once --threads 2');
  expect(stderr).toMatch(/main: folding the backlog on 2 more threads/);
  const expected = [0, 1].map((k) => ({ k, n: 0, total: 0, kinds: 500, last: 0 }));
  for (let index = 0; index < count; index++) {
    if (isBroken(index) || isLate(index)) continue;
    const row = expected[index % 2];
    Object.assign(row, { n: row.n + 1, total: row.total + (index % 1000), last: index % 1000 });
  }
  expect(JSON.parse(await weir.ok('state main --format json'))).toMatchObject(expected);
  expect(await weir.ok('state whole --format csv')).toBe('k,v,n\n0,0,1600\n1,1,1600\n');
  const reasons = JSON.parse(await weir.ok('rejects main --format json')).map(({ reason }) => reason);
  expect(reasons.sort()).toEqual([...Array(16).fill('late'), ...Array(16).fill('unreadable')]);
}, 180_000);

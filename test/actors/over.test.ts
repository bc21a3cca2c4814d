import { expect, test } from 'vitest';
import { project } from '../cli/project.ts';
import { blocksOf } from '../manual/markdown.ts';
import { seeded } from '../simulation/random.ts';
import { startMs, World } from '../simulation/world.ts';
import { refusal } from '../topology/compiling.ts';
import { duckRows, expectRows, inBatches, named, topologyOf, tried } from './trials.ts';

const fields = { i: 'int', k: 'string', t: 'timestamp', n: 'int', x: 'double' };
const types = { i: 'bigint', k: 'varchar', t: 'bigint', n: 'bigint', x: 'double' };
const source = { fields, key: 'k', time: { field: 't', delay: '5s' } };
const from = { topic: 'in' };

/** Up to five seconds out of order, with equal times, and now and then a pause that empties a frame. */
function eventsOf(random, count) {
  let nowMs = startMs - 86_400_000;
  return Array.from({ length: count }, (_, i) => {
    nowMs += i % 450 === 449 ? 300_000 : random.pick([0, 1000]);
    const n = random.chance(0.2) ? null : random.below(40);
    return { i, k: random.pick(['a', 'a', 'a', 'b']), t: nowMs - random.below(6) * 1000, n, x: random.below(99) / 4 };
  });
}

const same = ['count(*)', 'sum(n)', 'avg(x)', 'min(n)', 'max(x)', 'count(distinct n)', 'stddev(x)', 'regr_slope(x, n)'];
const spelled = [
  ...[...same, 'sum(x) filter (where n > 9)', 'median(n)'].map((text) => [text, text]),
  ['first(n)', 'first(n order by t, i) filter (where n is not null)'],
  ['last(n, false)', 'last(n order by t, i)'],
  ['collect_list(n, 3)', 'coalesce((list(n order by t, i) filter (where n is not null))[1:3], [])'],
  ['collect_set(n, 3)', 'coalesce(list_sort(list_distinct(list(n)))[1:3], [])'],
];
const unframed = ['row_number()', 'lag(n)', 'lag(x, 3)', 'lag(n, 40)'];

test.each([
  [undefined, 'true'],
  [{ rows: 1 }, 'o.number > r.number - 1'],
  [{ rows: 10 }, 'o.number > r.number - 10'],
  [{ rows: 150 }, 'o.number > r.number - 150'],
  [{ size: '4s' }, 'o.t >= r.t - 4000'],
  [{ size: '100s' }, 'o.t >= r.t - 100000'],
])('over with the window %j equals DuckDB', async (window, inFrame) => {
  const random = seeded(inFrame.length);
  const events = eventsOf(random, 600);
  const over = named([...unframed, 'x - lag(x)', ...spelled.map(([own]) => own)]);
  const job = await tried({ main: { from, ...source, window, over } });
  for (const batch of inBatches(events, random, 60)) await job.send(batch);
  await job.drain();
  const sql = `, numbered as (select *, row_number() over (partition by k order by t, i) number from input),
    framed as (select r.i as ri, o.* from numbered r join numbered o on o.k = r.k and o.number <= r.number and ${inFrame}),
    totals as (select ri, ${spelled.map(([, text]) => text)} from framed group by ri)
    select input.*, ${unframed.map((text) => `${text} over w`)}, x - lag(x) over w, totals.* exclude (ri)
    from input join totals on ri = i window w as (partition by k order by t, i) order by t, i`;
  expectRows(job.emitted, await duckRows(sql, events, types));
  expect(job.rejects).toEqual([]);
  expect(job.rows()).toEqual(['a', 'b'].map((key) => [key, events.filter(({ k }) => k === key).length]));
});

test('a late row and one whose argument overflows are rejects, and join no frame', async () => {
  const job = await tried({ main: { from, ...source, over: { total: 'sum(n * n)', number: 'row_number()' } } });
  const at = (seconds, n) => ({ k: 'a', t: startMs + seconds * 1000, n });
  await job.send([at(10, 2), at(4, 100), at(11, 2 ** 40), at(12, 3)]);
  await job.drain();
  expect(job.emitted.map((row) => row.slice(-2))).toEqual([
    [4, 1],
    [13, 2],
  ]);
  expect(job.rejects.map(({ reason }) => reason).sort()).toEqual(['late', 'overflow']);
});

test('faults on two partitions lose and repeat nothing, the state stays small, and ttl leaves none', async () => {
  const world = new World(3, 2);
  const events = Array.from({ length: 500 }, (_, i) => ({ i, k: 'a', t: startMs - 600_000 + i * 1000, n: i }));
  for (const event of events) world.produce(event.i % 2, event);
  const over = { total: 'sum(n)', different: 'count(distinct n)', before: 'lag(n, 50)' };
  const pipeline = { ...source, window: { rows: 200 }, over, ttl: '1h' };
  world.faultOdds = 0.05;
  for (let kills = 0; kills < 4; kills++) {
    const job = await world.start(pipeline, { sinks: ['appended'] });
    await world.pass(500);
    await job.kill();
  }
  world.faultOdds = 0;
  const last = await world.start(pipeline, { sinks: ['appended'], once: true, drain: true });
  await world.until(last.engine.ended).then(last.stop);
  const expected = events.map(({ i }) => {
    const count = Math.min(i + 1, 200);
    return [(count * (2 * i - count + 1)) / 2, count, i < 50 ? null : i - 50];
  });
  expect(world.appended.rows.map(({ total, different, before }) => [total, different, before])).toEqual(expected);
  const partOf = (letters) => world.contents().filter(({ key }) => key[0] === 'G' && letters.includes(key[4]));
  expect(JSON.stringify(partOf('a')).length).toBeLessThan(2500);
  expect(partOf('p').length).toBeGreaterThan(4);
  const idle = await world.start(pipeline, { sinks: ['appended'] });
  await world.pass(3 * 3_600_000, 30_000);
  await idle.stop();
  expect(partOf('apim')).toEqual([]);
});

test.each([
  [{ over: { a: 'lag(n)' }, time: { field: 't' } }, 'waits for the watermark'],
  [{ over: { n: 'lag(n)' } }, 'already have a column "n"'],
  [{ over: { a: 'lag(n, 0)' } }, 'from 1 to 1,000,000'],
  [{ over: { a: 'lag(n, i)' } }, 'written out'],
  [{ over: { a: 'sum(lag(n))' } }, 'outside any aggregate'],
  [{ over: { a: 'lag(n) filter (where n > 1)' } }, 'takes no filter'],
  [{ over: { a: 'sum(n) over (order by t)' } }, "the pipeline's option over"],
  [{ aggregate: { a: 'row_number()' } }, 'belongs under over'],
  [{ over: { a: 'sum(n)' }, window: { rows: 3, size: '1h' } }, 'Remove "rows"'],
  [{ over: { a: 'sum(n)' }, window: { gap: '1h' } }, 'Remove "gap"'],
  [{ over: { a: 'sum(n)' }, window: {} }, '{ rows: 10 }'],
  [{ aggregate: { a: 'sum(n)' }, window: { rows: 3 } }, '"rows" is for "over"'],
])('%j is a mistake', async (options, advice) => {
  expect(await refusal(topologyOf({ main: { from, ...source, ...options } }))).toContain(advice);
});

test('the page on over gives what it shows', { timeout: 120_000 }, async () => {
  const blocks = blocksOf('docs/how-to/over.md');
  const weir = project(Object.fromEntries(blocks.filter(({ title }) => title).map(({ title, text }) => [title, text])));
  const [commands, output] = ['sh', 'text'].map((kind) => blocks.find(({ language }) => language === kind).text);
  expect(await weir.bash(commands)).toMatchObject({ status: 0, stdout: output });
});

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { createActor, SimulatedClock } from 'xstate';
import { loadMachine } from '../../actors/row/machine/load.ts';
import type { Outcome, RowActorPlan } from '../../actors/row/row-actor.ts';
import { Failure } from '../../src/system/failure.ts';
import type { Row, Value } from '../../src/values/value.ts';
import { folderWith } from '../support/weir.ts';
import { failureOf, planned, send } from './cases.ts';

const source = (config: string): string => `
  import { assign, cancel, createMachine, emit, enqueueActions, fromPromise, log, raise } from 'xstate';
  const say = (row: unknown) => emit({ type: 'row', row });
  export default createMachine(${config});`;

const onRow = (actions: string, context = '{}'): string =>
  `{ context: ${context}, on: { row: { actions: ${actions} } } }`;

function run(config: string, steps: unknown[], options: object = {}, pipeline: object = {}): Promise<string> {
  return failureOf({ actor: { machine: './m.ts', ...options }, ...pipeline }, steps, { 'm.ts': source(config) });
}

async function planOf(text: string, options: object = {}, file = 'm.ts'): Promise<RowActorPlan> {
  const { operator } = await planned({ actor: { machine: file, ...options } }, { [file]: text });
  return { ...operator, kind: operator.label, fingerprint: operator.fingerprint[1], columns: operator.output.columns };
}

const player = `{
  context: { plays: 0 },
  initial: 'on',
  on: { ping: { actions: say({ id: 'ping' }) } },
  states: {
    on: {
      type: 'parallel',
      after: { 970: { target: 'off', actions: say({ id: 'off' }) } },
      states: {
        back: { type: 'history', history: 'deep' },
        track: {
          initial: 'one',
          states: {
            one: { on: { row: { guard: ({ event }) => event.row.n === 1, target: 'two' } } },
            two: {
              entry: [assign({ plays: ({ context }) => context.plays + 1 }), raise({ type: 'ping' }, { delay: 613 }), cancel('p'), raise({ type: 'ping' }, { delay: 431, id: 'p' })],
              after: { 203: { actions: emit(({ context }) => ({ type: 'row', row: { n: context.plays } })) } },
              on: { row: { guard: ({ event }) => event.row.n === 2, target: 'one', actions: cancel('p') } },
            },
          },
        },
        light: { initial: 'dim', states: { dim: { on: { row: 'lit' } }, lit: { after: { 157: 'dim' } } } },
      },
    },
    off: { on: { row: 'on.back' } },
  },
}`;

test('it does what a live XState actor does, with nested, parallel and history states and every kind of delay', async () => {
  const { actor } = await planOf(source(player));
  const machine = await loadMachine(`${folderWith({ 'm.ts': source(player) })}/m.ts`);
  const same = fc.property(fc.array(fc.tuple(fc.nat(700), fc.nat(2)), { minLength: 1, maxLength: 30 }), (events) => {
    const clock = new SimulatedClock();
    const live = createActor(machine, { clock });
    const expected: Row[] = [];
    live.on('row', ({ row }) => expected.push([row.id ?? null, row.n ?? null]));
    live.start();
    const found: Row[] = [];
    let last: Outcome<Value> = { state: null };
    const take = (outcome: Outcome<Value>): void => {
      last = structuredClone(outcome);
      found.push(...(outcome.emit ?? []));
    };
    let nowMs = 0;
    for (const [pauseMs, n] of events) {
      live.send({ type: 'row', row: { n } });
      take(actor.receive(last.state, ['a', n], nowMs, ['a']));
      for (let ms = 0; ms < pauseMs; ms++) clock.increment(1);
      nowMs += pauseMs;
      while (actor.wake && (last.wakeAtMs ?? Infinity) <= nowMs)
        take(actor.wake(last.state, last.wakeAtMs as number, ['a']));
      expect(found).toEqual(expected);
      expect(last.state).toMatchObject({ value: live.getSnapshot().value, context: live.getSnapshot().context });
    }
  });
  fc.assert(same, { seed: 6, numRuns: 100 });
});

test('it sees natural values, its key, the time and its input, and what it emits takes the declared types', async () => {
  const report = `emit(({ event: { row, key, time }, context }) => ({ type: 'row', row: {
    ...row, price: row.price * context.rate, later: new Date(row.at + 1000), seen: time, kinds: [key.id, typeof row.big, row.more.a] } }))`;
  const fields = { id: 'string', price: 'decimal(30,2)', big: 'int', at: 'timestamp', more: 'json' };
  const columns = { price: 'decimal(10,2)', big: 'int', later: 'timestamp', seen: 'timestamp', kinds: 'json' };
  const steps = [
    { send: ['{"id": "a", "price": 1.10, "big": 9007199254740993, "at": "2020-01-01T00:00:00Z", "more": {"a": 1}}'] },
    {
      rows: [
        {
          price: 3.3,
          big: '9007199254740993',
          later: '2020-01-01T00:00:01Z',
          seen: '2026-01-01T00:00:00Z',
          kinds: ['a', 'bigint', 1],
        },
      ],
    },
  ];
  expect(await run(onRow(report, '({ input }) => input'), steps, { input: { rate: 3 }, columns }, { fields })).toBe('');
});

test('a throw rejects the row and keeps the state, even after the context was changed in place', async () => {
  const push = `assign(({ context, event }) => {
    context.seen.push(event.row.n);
    if (event.row.n < 0) throw new Error('negative');
    return context;
  })`;
  const steps = [
    send('b', -1),
    send('a', 1, -2, 3),
    { rejects: [{ reason: 'actor', message: 'm.ts: negative' }, { reason: 'actor' }] },
    { state: [{ id: 'a', context: { seen: [1, 3] } }] },
  ];
  expect(await run(onRow(push, '{ seen: [] }'), steps)).toBe('');
});

test('a timer that throws is one reject, and does not come again', async () => {
  const config = `{ after: { 1000: { actions: assign(() => { throw new Error('late'); }) } } }`;
  const steps = [send('a', 1), { wait: '2s' }, send('a', 1), { wait: '2s' }, { rejects: [{ message: 'late' }] }];
  expect(await run(config, steps)).toBe('');
});

test.each([
  ['say({ n: "many" })', '\'many\' as "n"'],
  ['say({ n: 1 / 0 })', 'not finite'],
  ['say({ idd: 1 })', 'Did you mean "id"'],
  ['say([1])', 'not a plain object'],
  ['assign({ sum: 0 / 0 })', 'context.sum is NaN'],
  ['assign(({ context }) => { context.loop = context; return context; })', 'holds itself'],
  ['raise({ type: "row" })', 'Infinite loop'],
])('%s rejects the row', async (actions, message) => {
  expect(await run(onRow(actions), [send('a', 1), { rejects: [{ message }] }, { state: [] }])).toBe('');
});

test.each([
  ['assign({ when: [{ at: new Date(0) }] })', 'context.when[0].at is of type Date'],
  ['enqueueActions(({ enqueue }) => enqueue(function post() {}))', 'the action "post", which is a side effect'],
  ['assign(({ spawn }) => { spawn(fromPromise(async () => 1)); return {}; })', 'It spawned an actor'],
  ['emit({ type: "alarm" })', 'It emitted "alarm"'],
])('%s stops the pipeline', async (actions, message) => {
  const { actor } = await planOf(source(onRow(actions)));
  expect(() => actor.receive(null, ['a', 1], 0, ['a'])).toThrow(message);
  expect(() => actor.receive(null, ['a', 1], 0, ['a'])).toThrow(Failure);
});

test.each([
  [source('{ initial: "a", states: { a: { invoke: { src: fromPromise(async () => 1) } } } }'), 'The state "a" invokes'],
  [source(onRow('() => console.log(1)')), 'a plain function as an action'],
  [source(onRow('log("x")')), 'runs log'],
  [source(onRow('"notify"')), 'the action "notify", which setup({actions}) does not define'],
  [source(onRow('assign(async () => ({}))')), 'an async action'],
  [source('{ on: { row: { guard: "isHot" } } }'), 'the guard "isHot"'],
  [source('{ after: { "5s": {} } }'), 'waits for "5s"'],
  [source('{ context: { seen: new Set() } }'), 'context.seen is of type Set'],
  [source('{ initial: "a", states: { a: { on: { row: "b" } } } }'), "'b' does not exist"],
  [source('{ initial: '), 'It cannot be loaded'],
  ['export default 5', 'not an XState 5 machine'],
])('checking finds what is wrong with machine %#', async (text, message) => {
  await expect(planOf(text)).rejects.toThrow(message);
});

test.each([
  ['m.js', "import { createMachine } from 'xstate'; export default createMachine({});"],
  ['m.mjs', "import { createMachine } from 'xstate'; export default createMachine({});"],
  ['m.js', "module.exports = require('xstate').createMachine({});"],
  ['m.cjs', "module.exports = require('xstate').createMachine({});"],
  ['m.ts', "import { createMachine } from 'xstate'; import 'xstate/guards'; export default createMachine({});"],
])('%s loads with no node_modules beside it (%#)', async (file, text) => {
  expect((await planOf(text, {}, file)).kind).toBe('machine');
});

describe('after an edit', () => {
  const waiting = (name: string, delayMs: number, context = '{ n: 1 }'): string =>
    source(
      `{ context: ${context}, initial: '${name}', states: { ${name}: { after: { ${delayMs}: { actions: say({ n: 1 }) } } } } }`,
    );
  const stored = async () => (await planOf(waiting('idle', 500))).actor.receive(null, ['a', 1], 1000, ['a']).state;

  test('the fingerprint changes with the input, and not with the code or its place', async () => {
    const { fingerprint } = await planOf(waiting('idle', 500), { input: { a: 1, b: 2 } });
    expect((await planOf(waiting('busy', 9), { input: { b: 2, a: 1 } }, 'other.ts')).fingerprint).toBe(fingerprint);
    expect((await planOf(waiting('idle', 500), { input: { a: 1, b: 3 } })).fingerprint).not.toBe(fingerprint);
  });

  test('a key in a state that is gone is named, with the remedy', async () => {
    const [state, { actor }] = [await stored(), await planOf(waiting('busy', 500))];
    expect(() => actor.receive(state, ['a', 1], 1100, ['a'])).toThrow(Failure);
    expect(() => actor.wake?.(state, 1500, ['a'])).toThrow(/\{"id":"a"\}.*"idle".*weir reset/);
  });

  test('a changed delay counts from when the state was entered', async () => {
    const [state, { actor }] = [await stored(), await planOf(waiting('idle', 800))];
    const early = actor.wake?.(state, 1500, ['a']) as Outcome<Value>;
    expect([early.emit, early.wakeAtMs]).toEqual([[], 1800]);
    expect(actor.wake?.(early.state, 1800, ['a']).emit).toEqual([[null, 1]]);
  });

  test('a name that is new to the context starts at its initial value', async () => {
    const [state, { actor }] = [await stored(), await planOf(waiting('idle', 500, '{ n: 7, added: 2 }'))];
    expect(actor.show(actor.receive(state, ['a', 1], 1100, ['a']).state)).toEqual(['idle', { n: 1, added: 2 }]);
  });

  test('a name that the machine has set to undefined stays so', async () => {
    const { actor } = await planOf(
      source(
        `{ context: { n: 1 }, initial: 'a', states: { a: { exit: assign({ n: undefined }), on: { row: 'b' } }, b: {} } }`,
      ),
    );
    const { state } = actor.receive(null, ['a', 1], 0, ['a']);
    expect(actor.show(actor.receive(state, ['a', 1], 0, ['a']).state)).toEqual(['b', {}]);
  });
});

import { stringify } from 'yaml';
import { seeded } from '../simulation/random.ts';

export const minute = 60_000;
/** Readings fall on whole seconds and timers on half seconds, so no result rests on a tie between the two. */
export const timerMs = 6 * minute + 500;

const random = seeded(14);
let clockMs = Date.UTC(2020, 0, 1);

function reading(k = random.pick([...'abcde']), v = random.chance(0.03) ? 500 : random.below(30)) {
  clockMs += 1000 * (1 + random.below(60));
  return { k, t: clockMs, v, cents: 1 + random.below(99_999) };
}
const readings = (count) => Array.from({ length: count }, () => reading());

/** Rejected for its type. */
const damaged = { k: 'a', t: clockMs, v: 'many', cents: 1 };
/** Late only if the watermark came through the upgrade. */
const straggler = { k: 'late', t: clockMs, v: 1, cents: 1 };

/** Made-up input. The release reads the first part, and leaves the second unread in its topic. */
export const parts = {
  // The key "gone" has no later row, so its timers and its ttl are known only from what the release stored.
  read: [...readings(100), damaged, ...readings(100), reading('gone', 25)],
  unread: [straggler, ...readings(100)],
  later: readings(100),
};

/** The rows that count, in order of time. */
export const goodRows = (rows) => rows.filter((row) => row !== damaged && row !== straggler);

export const iso = (ms) => new Date(ms).toISOString();

export const csvOf = (rows) =>
  `k,t,v,price\n${rows.map(({ k, t, v, cents }) => `${k},${iso(t)},${v},${(cents / 100).toFixed(2)}\n`).join('')}`;

export const machine = `import { assign, createMachine, emit } from 'xstate';

export default createMachine({
  context: { rows: 0 },
  initial: 'resting',
  on: { row: { actions: assign({ rows: ({ context }) => context.rows + 1 }) } },
  states: {
    resting: { on: { row: { target: 'counting', actions: assign({ rows: 1 }) } } },
    counting: {
      after: {
        ${timerMs}: {
          target: 'resting',
          actions: emit(({ context, event }) => ({ type: 'row', row: { k: event.key.k, rows: context.rows } })),
        },
      },
    },
  },
});
`;

const source = {
  from: { topic: 'readings' },
  fields: { k: 'string', t: 'timestamp', v: 'int', price: 'decimal(6,2)' },
};
const timed = { ...source, key: 'k', time: { field: 't', delay: '0s' } };
const steps = [{ where: "k <> 'late'" }];
const small = { n: 'count(*)', total: 'sum(v)', kinds: 'count(distinct v)' };
const after = `${timerMs}ms`;

const windows = { tumbling: { size: '10m' }, sliding: { size: '30m', every: '10m' }, sessions: { gap: '4m' } };

/** The release can write to out/, but not to held/, whose rows stay in the outbox. */
const sinks = (name) => [{ file: `out/${name}.jsonl` }, { file: `held/${name}.jsonl` }];
const tables = (name) => sinks(name).map((sink) => ({ ...sink, mode: 'table' }));
const actor = (name, options, more = {}) => ({ [name]: { ...timed, steps, actor: options, to: sinks(name), ...more } });

const pipelines = {
  totals: {
    ...timed,
    steps,
    aggregate: {
      ...small,
      about: 'approx_count_distinct(v)',
      money: 'sum(price)',
      mean: 'avg(double(v))',
      low: 'min(v)',
      high: 'max(price)',
      spread: 'variance(v)',
      deviation: 'stddev_pop(v)',
      earliest: 'first(v)',
      latest: 'last(v)',
      cheapest: 'min_by(v, price)',
      dearest: 'max_by(v, price)',
      middle: 'percentile(v, 0.5)',
      large: 'count(*) filter (where v > 20)',
      always: 'bool_and(v > 0)',
      ever: 'bool_or(v > 100)',
    },
    to: tables('totals'),
    rejects: { to: sinks('rejects') },
  },
  passed: { ...source, steps: [...steps, { select: ['k', 'v'] }], to: sinks('passed') },
  ...Object.fromEntries(
    Object.entries(windows).flatMap(([name, window]) => [
      [`${name}_update`, { ...timed, window, aggregate: small, to: tables(`${name}_update`) }],
      [
        `${name}_final`,
        { ...timed, window, emit: 'final', aggregate: small, to: [...sinks(`${name}_final`), { topic: name }] },
      ],
    ]),
  ),
  chained: { from: { topic: 'tumbling' }, fields: { n: 'int' }, aggregate: { windows: 'count(*)', rows: 'sum(n)' } },
  expiring: { ...source, steps, key: 'k', ttl: '1d', aggregate: small },
  // No tick comes, so the release is killed with these changes stored but not emitted.
  triggered: { ...source, steps, key: 'k', trigger: '36500d', aggregate: small, to: sinks('triggered') },
  ...actor('dedupe', { dedupe: { within: after } }),
  ...actor('alert', { alert: { when: 'v >= 10', for: after } }),
  ...actor('silence', { silence: { after } }),
  ...actor('anomaly', { anomaly: { field: 'v', z: 3, warmup: 5 } }),
  ...actor('machine', { machine: 'machine.js', columns: { k: 'string', rows: 'int' } }),
};

const rebuilt = { ...source, steps, key: 'k', aggregate: small };
const yamlOf = (all) => stringify({ pipelines: all }, { aliasDuplicateObjects: false });

export const pipelineNames = Object.keys(pipelines);

export const topologies = {
  first: yamlOf({ rebuilt: { ...rebuilt, aggregate: { n: 'count(*)' } } }),
  /** The edit starts a rebuild, which commits as far as the damaged record and fails there. */
  edited: yamlOf({ ...pipelines, rebuilt: { ...rebuilt, rejects: 'fail' } }),
  upgraded: yamlOf({ ...pipelines, rebuilt }),
};

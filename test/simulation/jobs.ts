import { aggregates, filters } from './model.ts';
import { startMs } from './world.ts';

const windows = [
  null,
  { size: 1000, every: 1000 },
  { size: 3000, every: 1000 },
  { size: 5000, every: 2000 },
  { size: 4000, every: 500 },
  { gap: 300 },
  { gap: 1000 },
];
const keys = [[], ['k'], ['k'], ['g'], ['k', 'g']];

export function drawJob(random) {
  const window = random.pick(windows);
  const delay = window && random.pick([null, 0, 700, 4000]);
  const chosen = Array.from({ length: random.below(4) }, (_, index) => [
    `a${index}`,
    random.pick(Object.keys(aggregates)),
  ]);
  return {
    key: random.pick(keys),
    where: random.pick([null, null, ...Object.keys(filters)]),
    window,
    delay,
    final: window !== null && random.chance(0.5),
    keep: random.pick([86_400_000, 86_400_000, 3000]),
    aggregates: Object.fromEntries(chosen),
    least: random.pick([0, 0, 2]),
    trigger: random.pick([null, null, 1000]),
  };
}

/** One whose results depend on the clock, and whose rows count every event that is not rejected. */
export function drawClockedJob(random) {
  const job = { ...drawJob(random), where: null, least: 0 };
  return { ...job, ttl: random.pick([undefined, '2s']), idle: job.delay === null ? undefined : '1s' };
}

export function editOf(job, random) {
  const other = drawJob(random);
  const [dropped, ...rest] = Object.entries(job.aggregates);
  const edits = [
    { aggregates: { ...job.aggregates, [`a${4 + random.below(4)}`]: random.pick(Object.keys(aggregates)) } },
    { aggregates: Object.fromEntries(rest) },
    { aggregates: Object.fromEntries(dropped ? [...rest, [`renamed_${dropped[0]}`, dropped[1]]] : []) },
    { key: other.key },
    { where: other.where },
    { least: other.least, trigger: other.trigger },
    // Final windows that were emitted stay closed under a longer delay, which a fresh run would not show.
    job.final ? { window: other.window ?? job.window } : { window: other.window, delay: other.delay },
  ];
  return { ...job, ...random.pick(edits) };
}

const duration = (ms) => `${ms}ms`;

export function topologyOf({ key, where, window, delay, final, keep, aggregates: chosen, least, trigger, idle, ttl }) {
  const lengths = Object.entries({ ...window, ...(delay !== null && { keep }) }).map(([name, ms]) => [
    name,
    duration(ms),
  ]);
  return {
    fields: { k: 'string', g: 'int', v: 'int', x: 'double', s: 'string', t: 'timestamp' },
    ...(where && { steps: [{ where }] }),
    ...(key.length > 0 && { key }),
    ttl,
    time: { field: 't', idle, ...(delay !== null && { delay: duration(delay) }) },
    ...(window && { window: Object.fromEntries(lengths), emit: final ? 'final' : 'update' }),
    aggregate: { n: 'count(*)', ...chosen },
    ...(least > 0 && { then: [{ where: `n >= ${least}` }] }),
    ...(trigger && { trigger: duration(trigger) }),
  };
}

/** Event time drifts forward, out of order, with broken records and tombstones among the rest. */
export function eventMaker(random) {
  let baseMs = startMs - 3_600_000;
  const maybe = (value) => (random.chance(0.15) ? null : value);
  return () => {
    if (random.chance(0.04)) return random.pick(['{"k": "a", "v', null]);
    baseMs += random.pick([0, 100, 100, 300, 1500]);
    return {
      k: maybe(random.pick(['a', 'ab', 'b', 'é'])),
      g: random.pick([-300, -1, 0, 7]),
      v: maybe(random.below(9) - 2),
      x: maybe((random.below(200) - 80) / 8),
      s: maybe(random.pick(['p', 'q', 'r', 's', 't'])),
      t: baseMs - random.pick([0, 0, 0, 100, 900, 2500]),
    };
  };
}

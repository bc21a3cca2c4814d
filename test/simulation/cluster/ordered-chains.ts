// Chains whose rows depend on order and lateness, which SQL leaves open. A cluster must decide them as one machine does.

const fields = { k: 'string', j: 'int', v: 'int', t: 'timestamp' };
export const source = (topic, delay = '3s') => ({ from: { topic }, fields, time: { field: 't', delay } });
const from = (pipeline, rest = {}) => ({ from: { pipeline }, ...rest });
const final = (key, size) => ({ key, window: { size }, aggregate: { n: 'count(*)', v: 'sum(v)' }, emit: 'final' });

/** `unsplit` are the pipelines that get one shard, and `rejects` those that find rows late. */
export const orderedChains = [
  {
    name: 'late rows behind an inherited watermark',
    pipelines: {
      a: source('a', '400ms'),
      b: source('b', '400ms'),
      counts: from('a', final('k', '1s')),
      last: from('a', { join: { pipeline: 'b', on: 'k', within: '2s', type: 'full', prefix: 'r_' } }),
    },
    rejects: ['counts', 'last'],
  },
  {
    name: 'a reader that tells time itself',
    partitions: 3,
    pipelines: {
      a: { from: { topic: 'a' }, fields },
      last: from('a', { time: { field: 't', delay: '400ms' }, ...final('k', '1s') }),
    },
    unsplit: ['a'],
    rejects: ['last'],
  },
  {
    name: 'ties between the windows of different keys',
    pipelines: {
      windows: { ...source('a'), ...final(['k', 'j'], '10s') },
      copy: from('windows'),
      last: from('copy', { key: 'j', over: { before: 'lag(k)' } }),
    },
    unsplit: ['windows', 'copy'],
  },
  {
    name: 'order within the key of the upstream',
    pipelines: {
      running: { ...source('a'), key: 'k', over: { total: 'sum(v)' } },
      latest: from('running', { key: ['k', 'j'], aggregate: { total: 'last(total)' } }),
      last: from('running', { key: ['k', 'v'], time: { ordered: true }, actor: { dedupe: { within: '5s' } } }),
    },
  },
  {
    name: 'actors by different keys',
    partitions: 1,
    pipelines: {
      a: source('a'),
      firsts: from('a', { key: ['k', 'v'], actor: { dedupe: { within: '4s' } } }),
      last: from('firsts', { key: 'j', actor: { alert: { when: 'v > 1' } } }),
    },
    unsplit: ['a', 'firsts'],
  },
  {
    name: 'sessions and timers before windows',
    pipelines: {
      visits: { ...source('a'), ...final('k', '1s'), window: { gap: '4s' } },
      quiet: {
        ...source('b'),
        time: { ...source('b').time, ordered: true },
        key: 'k',
        actor: { silence: { after: '5s' } },
      },
      silences: from('quiet', { key: 'silence', window: { size: '10s' }, aggregate: { n: 'count(*)' }, emit: 'final' }),
      last: from('visits', final(undefined, '10s')),
    },
  },
  {
    name: 'change events with deletes and truncates',
    hasChanges: true,
    pipelines: {
      mirror: { from: { topic: 'a', envelope: 'debezium' }, fields: { id: 'int', v: 'int' }, key: 'id', table: true },
      last: from('mirror', { aggregate: { n: 'count(*)', most: 'max(v)', kinds: 'count(distinct v)' } }),
    },
  },
];

/** Gives a function that sends fewer than `most` change events to the topic a. A key keeps to one partition. */
export function changeProducerFor(world) {
  const { random } = world;
  return (most) => {
    for (let left = random.below(most); left > 0; left--) {
      const row = { id: random.below(20), v: random.below(9) };
      const op = random.chance(0.04) ? 't' : random.pick(['c', 'u', 'u', 'd']);
      const change = { op, before: op === 'd' ? row : null, after: op === 'c' || op === 'u' ? row : null, source: {} };
      world.nowMs++;
      world.send('a', op === 't' ? 0 : row.id % world.topic('a').length, change);
    }
  };
}

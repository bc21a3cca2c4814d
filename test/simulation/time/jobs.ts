import { actors } from './actors.ts';

const types = { k: 'string', id: 'int', v: 'int', t: 'timestamp', u: 'timestamp' };

/** `link` says how a filter in front is read, if it is a pipeline of its own. */
export function randomJob(random) {
  const actor = random.pick([...Object.keys(actors), 'alert', 'silence', null, null]);
  const link = random.pick([null, 'edge', 'edge', 'topic']);
  return {
    actor,
    link,
    ordered: actor !== null && random.chance(0.5),
    spanMs: random.pick([2000, 5000]),
    field: 't',
    delayMs: random.pick([1000, 3000]),
    idle: link !== 'topic' && random.chance(0.3),
    dropped: random.pick([2, 9]),
    sizeMs: random.pick([2000, 5000]),
    final: random.chance(0.5),
    fields: Object.keys(types),
  };
}

/** What has been written to a topic stays there, so the filter in front of one is not edited. */
export function editOf(job, random, { keepsOrdered }) {
  return {
    ...job,
    ...random.pick([
      { field: job.field === 't' ? 'u' : 't' },
      { delayMs: job.delayMs === 1000 ? 3000 : 1000 },
      { sizeMs: random.pick([1000, 2000, 5000, 10_000]) },
      { fields: [...job.fields.slice(1), job.fields[0]] },
      { spanMs: job.spanMs === 2000 ? 5000 : 2000 },
      { dropped: job.link === 'topic' ? job.dropped : random.pick([1, 2, 9]) },
      { ordered: keepsOrdered ? job.ordered : job.actor !== null && !job.ordered },
    ]),
  };
}

export function pipelinesOf(job) {
  const fields = Object.fromEntries(job.fields.map((name) => [name, types[name]]));
  const time = { field: job.field, delay: `${job.delayMs}ms`, ...(job.idle && { idle: '10m' }) };
  const source = { from: { topic: 'events' }, fields, steps: [{ where: `v <> ${job.dropped}` }], time };
  const pipelines = {};
  let input = source;
  if (job.link === 'edge') {
    pipelines.front = source;
    input = { from: { pipeline: 'front' } };
  } else if (job.link === 'topic') {
    pipelines.front = { from: source.from, fields: types, steps: source.steps, to: [{ topic: 'between' }] };
    input = { from: { topic: 'between' }, fields, time };
  }
  if (job.actor) {
    const ordered = job.ordered && { time: { ...input.time, ordered: true } };
    pipelines.actor = { ...input, ...ordered, key: 'k', actor: actors[job.actor](job.spanMs).yaml };
    input = { from: { pipeline: 'actor' } };
  }
  const window = { size: `${job.sizeMs}ms`, keep: '100d' };
  pipelines.windows = {
    ...input,
    key: 'k',
    window,
    aggregate: { n: 'count(*)' },
    emit: job.final ? 'final' : 'update',
  };
  return pipelines;
}

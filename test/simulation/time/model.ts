// What a chain of a filter, an actor and windows gives, worked out from the whole input at once.
import { actors } from './actors.ts';

const by =
  (...names) =>
  (a, b) =>
    names.map((name) => (a[name] < b[name] ? -1 : Number(a[name] > b[name]))).find(Boolean) ?? 0;

/** The rows that pass the filter. `isAhead` and `isBehindJump` mark the records that a decision on time went against. */
function eventsOf(job, partitions) {
  return partitions.flatMap((records, partition) => {
    let greatestMs = -Infinity;
    return records.flatMap((record, offset) => {
      if (record.isAhead) return [];
      const timeMs = record[job.field];
      greatestMs = Math.max(greatestMs, timeMs);
      if (record.isBehindJump || record.v === job.dropped) return [];
      return { ...record, timeMs, greatestMs, watermarkMs: greatestMs - job.delayMs, partition, offset };
    });
  });
}

function runActor(job, events) {
  const { onRow, onTimer } = actors[job.actor](job.spanMs);
  const inOrder = job.ordered
    ? events.filter(({ timeMs, watermarkMs }) => timeMs >= watermarkMs).sort(by('timeMs', 'partition', 'offset'))
    : events.toSorted(by('greatestMs', 'partition', 'offset'));
  const keys = new Map();
  const emitted = [];
  const sayer =
    (k, timeMs, watermarkMs) =>
    (...values) =>
      emitted.push({ k, values, timeMs, watermarkMs: job.ordered ? -Infinity : watermarkMs });
  const fire = (among, upToMs, watermarkMs = -Infinity) => {
    const [key] = among.filter(({ dueMs }) => dueMs <= upToMs).sort(by('dueMs', 'k'));
    if (!key) return;
    const { dueMs } = key;
    key.dueMs = undefined;
    onTimer(key, dueMs, sayer(key.k, dueMs, watermarkMs));
    fire(among, upToMs, watermarkMs);
  };
  for (const event of inOrder) {
    const { k, timeMs, watermarkMs } = event;
    const key = keys.get(k) ?? { k };
    keys.set(k, key);
    fire([...keys.values()], job.ordered ? timeMs : watermarkMs);
    fire([key], timeMs);
    onRow(key, event, timeMs, sayer(k, timeMs, watermarkMs));
    fire([key], watermarkMs, watermarkMs);
  }
  fire([...keys.values()], Math.max(...inOrder.map(({ timeMs }) => timeMs)));
  return emitted;
}

function countWindows({ sizeMs }, rows) {
  const counts = new Map();
  for (const { k, timeMs, watermarkMs } of rows) {
    const startMs = timeMs - (timeMs % sizeMs);
    const name = `${new Date(startMs).toISOString()} ${k}`;
    if (startMs + sizeMs > watermarkMs) counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  return Array.from(counts, ([name, n]) => `${name} ${n}`).sort();
}

export function modelOf(job, partitions) {
  const events = eventsOf(job, partitions);
  const emitted = job.actor ? runActor(job, events) : events;
  return { emitted, windows: countWindows(job, emitted) };
}

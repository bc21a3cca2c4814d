// What a job should give, worked out the slow and obvious way from all its events. It shares no code with weir.

const known = (rows, name) => rows.map((row) => row[name]).filter((value) => value !== null);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const orNull = (values, reduce) => (values.length > 0 ? reduce(values) : null);
const inTimeOrder = (rows) => rows.toSorted((a, b) => a.t - b.t || a.partition - b.partition || a.offset - b.offset);
const variance = (values) =>
  sum(values.map((value) => (value - sum(values) / values.length) ** 2)) / (values.length - 1);

export const aggregates = {
  'sum(v)': (rows) => orNull(known(rows, 'v'), sum),
  'count(v)': (rows) => known(rows, 'v').length,
  'avg(x)': (rows) => orNull(known(rows, 'x'), (values) => sum(values) / values.length),
  'min(x)': (rows) => orNull(known(rows, 'x'), (values) => Math.min(...values)),
  'max(v) - min(v)': (rows) => orNull(known(rows, 'v'), (values) => Math.max(...values) - Math.min(...values)),
  'max(s)': (rows) => known(rows, 's').sort().at(-1) ?? null,
  'count(distinct s)': (rows) => new Set(known(rows, 's')).size,
  'count(distinct v) filter (where x > 0)': (rows) =>
    new Set(
      known(
        rows.filter(({ x }) => x > 0),
        'v',
      ),
    ).size,
  'sum(v) filter (where v > 2)': (rows) =>
    orNull(
      known(
        rows.filter(({ v }) => v > 2),
        'v',
      ),
      sum,
    ),
  'variance(x)': (rows) => (known(rows, 'x').length > 1 ? variance(known(rows, 'x')) : null),
  'first(v)': (rows) => known(inTimeOrder(rows), 'v')[0] ?? null,
  'last(s)': (rows) => known(inTimeOrder(rows), 's').at(-1) ?? null,
};

export const filters = { 'v > 0': ({ v }) => v > 0, 's is not null': ({ s }) => s !== null };

const gcd = (a, b) => (b === 0 ? a : gcd(b, a % b));

function isLate(t, watermark, window) {
  if (!window) return false;
  if (window.gap) return t < watermark;
  const pane = gcd(window.size, window.every);
  return (Math.floor(t / pane) + 1) * pane <= watermark;
}

/** The events that count, the numbers of those that do not, and the pipeline's watermark. */
export function admit({ where, window, delay }, partitions) {
  const events = [];
  const rejects = {};
  const reject = (reason) => {
    rejects[reason] = (rejects[reason] ?? 0) + 1;
  };
  const watermarks = partitions.map((records, partition) => {
    let watermark = -Infinity;
    for (const [offset, { value }] of records.entries()) {
      if (value && !value.endsWith('}')) reject('unreadable');
      if (!value?.endsWith('}')) continue;
      const event = { ...JSON.parse(value), partition, offset };
      const passes = !where || filters[where](event);
      if (passes && isLate(event.t, watermark, window)) reject('late');
      else if (passes) events.push(event);
      if (delay !== null) watermark = Math.max(watermark, event.t - delay);
    }
    return watermark;
  });
  return { events, rejects, watermark: Math.min(...watermarks) };
}

function groups(items, keyOf) {
  const found = new Map();
  for (const item of items) found.set(keyOf(item), [...(found.get(keyOf(item)) ?? []), item]);
  return found;
}

function windowsOf(events, window) {
  if (!window) return [{ events }];
  if (window.gap) {
    const sessions = [];
    for (const event of inTimeOrder(events)) {
      if (!(event.t < sessions.at(-1)?.end)) sessions.push({ start: event.t, events: [] });
      sessions.at(-1).end = event.t + window.gap;
      sessions.at(-1).events.push(event);
    }
    return sessions;
  }
  const placed = events.flatMap((event) => {
    const starts = [];
    const last = Math.floor(event.t / window.every) * window.every;
    for (let start = last; start + window.size > event.t; start -= window.every) starts.push({ start, event });
    return starts;
  });
  return Array.from(
    groups(placed, ({ start }) => start),
    ([start, within]) => ({
      start,
      end: start + window.size,
      events: within.map(({ event }) => event),
    }),
  );
}

const compare = (a, b) => (a === b ? 0 : a === null || (b !== null && a < b) ? -1 : 1);

export function inResultOrder(rows, key) {
  const columns = ['window_start', 'window_end', ...key];
  return rows.toSorted((a, b) => columns.map((name) => compare(a[name], b[name])).find(Boolean) ?? 0);
}

/** `all` ignores `keep`; `kept` is what can still be read. */
export function results(job, partitions, drained) {
  const { events, rejects, watermark } = admit(job, partitions);
  const windows = [...groups(events, (event) => JSON.stringify(job.key.map((name) => event[name]))).values()].flatMap(
    (own) => windowsOf(own, job.window),
  );
  const closes = drained && (job.final || job.delay !== null);
  const reached = closes ? Math.max(watermark, ...windows.map(({ end }) => end)) : watermark;
  // `since` has the offsets from which an aggregate counts, if it was added with --carry.
  const valueOver = (rows, text) =>
    aggregates[text](rows.filter(({ partition, offset }) => offset >= (job.since?.[text]?.[partition] ?? 0)));
  const rowOf = ({ start, end, events: rows }) => ({
    ...(job.window && { window_start: new Date(start).toISOString(), window_end: new Date(end).toISOString() }),
    ...Object.fromEntries(job.key.map((name) => [name, rows[0][name]])),
    n: rows.length,
    ...Object.fromEntries(Object.entries(job.aggregates).map(([name, text]) => [name, valueOver(rows, text)])),
  });
  const table = (some) =>
    inResultOrder(
      some.map(rowOf).filter(({ n }) => n >= job.least),
      job.key,
    );
  const kept = windows.filter(({ end }) => !job.window || end > reached - job.keep);
  return { all: table(windows), kept: table(kept), rejects, watermark };
}

// Turns measurements into Markdown: the targets, each query, and the cost of more events. It takes any part of a run.
import { figureOf, finished, markdownTable, median, outcomeOf, summarise } from '../support/tables.mjs';
import { queries } from './input.mjs';

export const fullCount = 3_000_000;
/** One query of each kind: a copy, sliding windows, sessions, distinct counts, many keys, and each key's last row. */
const sixJobs = ['q1', 'q5', 'q11', 'q15', 'q17', 'q18'];

const geometricMean = (numbers) => Math.exp(numbers.reduce((sum, each) => sum + Math.log(each), 0) / numbers.length);
const ratioOf =
  (measure) =>
  ({ weir, flink }) =>
    flink[measure] / weir[measure];
const [cpu, wall, memory] = ['cpuSeconds', 'wallSeconds', 'peakMb'].map(ratioOf);
const growth = ({ weir, tenth }) => weir.cpuSeconds / tenth.cpuSeconds;
/** A run of Flink that was ended at the limit still gives a lower bound. */
const isCompared = ({ weir, flink }) => finished(weir) && flink && !flink.fault;
const hasTenth = ({ weir, tenth }) => finished(weir) && finished(tenth);

const mean = (of) => (rows) => ({ value: geometricMean(rows.map(of)) });
const extreme = (sign) => (of) => (rows) => {
  const [row] = rows.toSorted((a, b) => sign * (of(a) - of(b)));
  return { value: of(row), query: row.query };
};
const [least, most] = [extreme(1), extreme(-1)];

const atLeast = (bound) => ({ target: `≥ ${bound}`, isMet: (value) => value >= bound });
const ahead = { target: '> 1', isMet: (value) => value > 1 };
const targets = [
  { name: 'CPU time, Flink ÷ weir: geometric mean', figure: mean(cpu), ...atLeast(4) },
  { name: 'CPU time: the worst query', figure: least(cpu), ...ahead },
  { name: 'Wall time: geometric mean', figure: mean(wall) },
  { name: 'Wall time: the worst query', figure: least(wall), ...ahead },
  { name: 'Peak memory: geometric mean', figure: mean(memory), ...atLeast(4) },
  { name: 'Peak memory: the worst query', figure: least(memory) },
  { name: `CPU time of ${sixJobs.join(', ')}: geometric mean`, over: sixJobs, figure: mean(cpu), ...atLeast(4) },
  { name: 'CPU time: the worst of those six', over: sixJobs, figure: least(cpu), ...atLeast(3) },
  {
    name: "weir's CPU time ÷ that for a tenth of the events: the worst query",
    has: hasTenth,
    figure: most(growth),
    target: '≤ 11',
    isMet: (value) => value <= 11,
  },
];

function targetRow(rows, { name, over = queries, has = isCompared, figure, target = '', isMet }) {
  const used = rows.filter((row) => over.includes(row.query) && has(row));
  if (used.length === 0) return [];
  const { value, query } = figure(used);
  const verdict = isMet ? (isMet(value) ? 'met' : 'MISSED') : '';
  const gap = used.length < over.length ? `, on only ${used.length} of ${over.length} queries` : '';
  return [[name, `${value.toFixed(2)}${query ? ` (${query})` : ''}`, target, (verdict + gap).replace(/^, /, '')]];
}

function queryTable(rows) {
  const measures = [
    ['CPU s', 'cpuSeconds', 1],
    ['wall s', 'wallSeconds', 1],
    ['MB', 'peakMb', 0],
  ];
  const cells = (row) =>
    measures.flatMap(([, measure, digits]) => [
      ...[row.weir, row.flink].map((entry) => figureOf(entry, measure, digits)),
      isCompared(row) ? `${row.flink.cutOff ? '≥ ' : ''}${ratioOf(measure)(row).toFixed(1)}` : '',
    ]);
  return markdownTable(
    ['Query', ...measures.flatMap(([unit]) => [`weir, ${unit}`, `Flink, ${unit}`, 'Ratio'])],
    rows.map((row) => [row.query, ...cells(row)]),
  );
}

/** What a long-running job pays: CPU time without the engine's start, for each million events. */
function marginalParts(rows, entries) {
  const startsOf = (engine) => entries.filter((entry) => entry.isStart && entry.engine === engine && finished(entry));
  const starts = { weir: startsOf('weir'), flink: startsOf('flink') };
  if (starts.weir.length === 0 || starts.flink.length === 0) return [];
  const startOf = (engine) => median(starts[engine].map(({ cpuSeconds }) => cpuSeconds));
  const costOf = ({ engine, cpuSeconds, messages }) =>
    ((cpuSeconds - startOf(engine)) * 1e6) / (messages - starts[engine][0].messages);
  const costs = rows
    .filter(({ weir, flink }) => finished(weir) && finished(flink))
    .map(({ query, weir, flink }) => [query, costOf(weir), costOf(flink)]);
  if (costs.length === 0) return [];
  if (costs.some(([, weir, flink]) => weir <= 0 || flink <= 0))
    return ['There are too few events to take the start out.'];
  const means = ['Geometric mean', ...[1, 2].map((place) => geometricMean(costs.map((cost) => cost[place])))];
  const [worst] = costs.toSorted((a, b) => a[2] / a[1] - b[2] / b[1]);
  const cells = ([name, weir, flink]) => [name, ...[weir, flink, flink / weir].map((each) => each.toFixed(2))];
  return [
    `A start costs weir ${startOf('weir').toFixed(1)} CPU seconds, and Flink ${startOf('flink').toFixed(1)}. Without it, ` +
      `Flink ÷ weir has a geometric mean of ${cells(means)[3]}, and the worst query is ${worst[0]}, at ${cells(worst)[3]}.`,
    markdownTable(['CPU s for a million more events', 'weir', 'Flink', 'Ratio'], [means, ...costs].map(cells)),
  ];
}

export function report(measurements) {
  const { events } = measurements.at(-1);
  const entries = summarise(measurements.filter((each) => each.isStart || each.events === events));
  const find = (job, engine, messages) =>
    entries.find((entry) => entry.job === job && entry.engine === engine && entry.messages === messages);
  const rows = queries
    .map((query) => ({
      query,
      weir: find(query, 'weir', events),
      flink: find(query, 'flink', events),
      tenth: find(query, 'weir', Math.round(events / 10)),
    }))
    .filter(({ weir, flink }) => weir || flink);
  const runsOf = (engine) => [...new Set(rows.map((row) => row[engine]?.runs.length ?? 0))].sort().join(' or ');
  const troubles = entries
    .filter((entry) => !finished(entry))
    .map((entry) => `- ${entry.job}, ${entry.engine}, ${entry.messages} events: ${outcomeOf(entry)}`);
  const unchecked = entries.filter((entry) => finished(entry) && !entry.checked).length;
  if (unchecked > 0) troubles.push(`- ${unchecked} results are NOT CHECKED yet.`);
  const verdicts = targets.flatMap((target) => targetRow(rows, target));
  const isFullSize = events >= fullCount;
  const parts = [
    `${events.toLocaleString('en')} events. Runs of each query: weir ${runsOf('weir')}, Flink ${runsOf('flink')}.`,
    markdownTable(['Ratio', 'Measured', 'Target', 'Verdict'], verdicts),
    queryTable(rows),
    ...marginalParts(rows, entries),
    troubles.length > 0 ? troubles.join('\n') : "Every result equals DuckDB's.",
    ...(isFullSize ? [] : [`The targets apply from ${fullCount.toLocaleString('en')} events.`]),
  ];
  return { text: parts.join('\n\n'), passed: !isFullSize || !verdicts.some((row) => row[3].startsWith('MISSED')) };
}

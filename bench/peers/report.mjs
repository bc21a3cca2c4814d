// Turns measurements into Markdown: the figures, then the targets as ratios of medians.

const measureNames = { wallSeconds: 'wall time', cpuSeconds: 'CPU time', peakMb: 'peak memory' };

/** The best peer's figure must be at least `times` weir's. The best is the least in CPU time, or in `bestBy`. */
const peerTargets = [
  { job: 'rainfall', measure: 'cpuSeconds', times: 4 },
  { job: 'rainfall', measure: 'wallSeconds', times: 1 },
  { job: 'rainfall', measure: 'peakMb', times: 5 },
  { job: 'two-orders', measure: 'cpuSeconds', times: 2 },
  { job: 'rsvps', measure: 'cpuSeconds', times: 2 },
  { job: 'keys', measure: 'cpuSeconds', times: 2 },
  { job: 'keys', measure: 'peakMb', times: 3 },
  { job: 'trains', measure: 'cpuSeconds', times: 20 },
  { job: 'small', measure: 'wallSeconds', times: 4, bestBy: 'wallSeconds' },
];
const maxGrowth = 12;

function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** One entry for each job and engine. */
function summarise(measurements) {
  const groups = new Map();
  for (const each of measurements) {
    const name = `${each.job} ${each.engine}`;
    groups.set(name, [...(groups.get(name) ?? []), each]);
  }
  return [...groups.values()].map((runs) => ({
    ...runs[0],
    ...Object.fromEntries(Object.keys(measureNames).map((name) => [name, median(runs.map((run) => run[name]))])),
    runs,
    cutOff: runs.some((run) => run.cutOff),
    fault: runs.find((run) => run.fault)?.fault,
  }));
}

function figureRow(entry) {
  const { job, engine, messages, runs, cutOff, fault, limitSeconds } = entry;
  const cell = (name, digits) => {
    const all = runs.map((run) => run[name]);
    const range = runs.length > 1 ? ` (${Math.min(...all).toFixed(digits)}–${Math.max(...all).toFixed(digits)})` : '';
    return fault ? '' : `${cutOff ? '≥ ' : ''}${entry[name].toFixed(digits)}${range}`;
  };
  const figures = [cell('wallSeconds', 2), cell('cpuSeconds', 2), cell('peakMb', 0)];
  const ending = cutOff ? `ended at the limit of ${limitSeconds} s` : 'right';
  const result = fault ? `FAILED: ${fault.replace(/[\s|]+/g, ' ').slice(0, 120)}` : ending;
  return [job, messages.toLocaleString('en'), engine, runs.length, ...figures, result];
}

const finished = (entry) => entry && !entry.cutOff && !entry.fault;

function peerTargetRows(entries, { job, measure, times, bestBy = 'cpuSeconds' }) {
  const own = entries.find((entry) => entry.job === job && entry.engine === 'weir');
  const peers = entries.filter((entry) => entry.job === job && entry !== own && entry.engine !== 'release');
  const [best] = peers.filter((peer) => !peer.fault).sort((a, b) => a[bestBy] - b[bestBy]);
  if (!own || !best) return [];
  const start = [job, `${measureNames[measure]}, ${best.engine} ÷ weir`, `≥ ${times}`];
  if (!finished(own)) return [[...start, '', 'MISSED']];
  const ratio = best[measure] / own[measure];
  // A peer that was cut off would have used more, so its ratio can prove a target but never refute one.
  const shortfall = best.cutOff ? 'unknown: raise --limit' : 'MISSED';
  const met = peers.some((peer) => peer.fault) ? 'unknown: a peer failed' : 'met';
  return [[...start, `${best.cutOff ? '≥ ' : ''}${ratio.toFixed(2)}`, ratio >= times ? met : shortfall]];
}

function growthRows(entries, measure) {
  const [short, long] = ['trains', 'trains-x10'].map((job) =>
    entries.find((entry) => entry.job === job && entry.engine === 'weir'),
  );
  if (!short || !long) return [];
  const start = ['trains-x10', `${measureNames[measure]}, ÷ trains`, `≤ ${maxGrowth}`];
  if (!finished(short) || !finished(long)) return [[...start, '', 'MISSED']];
  const ratio = long[measure] / short[measure];
  return [[...start, ratio.toFixed(2), ratio <= maxGrowth ? 'met' : 'MISSED']];
}

function releaseRows(entries, release) {
  const own = entries.find((entry) => entry.job === release.job && entry.engine === 'weir');
  const start = [release.job, 'CPU time, weir ÷ release', '≤ 1'];
  if (!finished(own) || !finished(release)) return [[...start, '', 'unknown: a run did not finish']];
  const ratio = own.cpuSeconds / release.cpuSeconds;
  return [[...start, ratio.toFixed(2), ratio <= 1 ? 'met' : 'MISSED']];
}

export function markdownTable(header, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  return [line(header), `|${'---|'.repeat(header.length)}`, ...rows.map(line)].join('\n');
}

export function report(measurements) {
  const entries = summarise(measurements);
  const targets = [
    ...peerTargets.flatMap((target) => peerTargetRows(entries, target)),
    ...['wallSeconds', 'cpuSeconds'].flatMap((measure) => growthRows(entries, measure)),
    ...entries.filter(({ engine }) => engine === 'release').flatMap((release) => releaseRows(entries, release)),
  ];
  const header = ['Job', 'Messages', 'Engine', 'Runs', 'Wall s', 'CPU s', 'Peak MB', 'Result'];
  const parts = [markdownTable(header, entries.map(figureRow))];
  if (targets.length > 0) parts.push(markdownTable(['Job', 'Ratio', 'Target', 'Measured', 'Verdict'], targets));
  const fullSize = measurements.every(({ scale }) => scale >= 1);
  if (!fullSize) parts.push('The targets apply at full size. Below it, start-up weighs more than the work.');
  const missed = fullSize && targets.some((row) => row.at(-1) !== 'met');
  return { text: parts.join('\n\n'), passed: !missed && !entries.some(({ fault }) => fault) };
}

// Turns measurements into Markdown: the figures, then the targets as ratios of medians.
import { figureOf, finished, markdownTable, measureNames, outcomeOf, summarise } from '../support/tables.mjs';
import { javaPeers } from './jobs.mjs';

/** The best Java peer's figure must be at least `times` weir's. The best is the least in CPU time, or in `bestBy`. */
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

/** Bounds on the CPU time of one job and engine, divided by that of another. */
const ratioTargets = [
  { of: ['rainfall', 'weir'], to: ['rainfall', 'bare'], most: 1.3 },
  { of: ['rainfall', 'duckdb'], to: ['rainfall', 'weir'] },
  { of: ['keys', 'duckdb'], to: ['keys', 'weir'], least: 2.5 },
  { of: ['keys-composite', 'weir'], to: ['keys', 'weir'], most: 2 },
  { of: ['keys-tumbling', 'weir'], to: ['keys', 'weir'], most: 2 },
  { of: ['keys', 'weir'], to: ['keys-tenth', 'weir'], most: 11 },
  { of: ['trains-x10', 'weir'], to: ['trains', 'weir'], most: 11 },
];
const maxKeysMb = 400;

const entryOf = (entries, [job, engine]) => entries.find((entry) => entry.job === job && entry.engine === engine);

function figureRow(entry) {
  const { job, engine, messages, runs } = entry;
  const figures = [figureOf(entry, 'wallSeconds', 2), figureOf(entry, 'cpuSeconds', 2), figureOf(entry, 'peakMb', 0)];
  return [job, messages.toLocaleString('en'), engine, runs.length, ...figures, outcomeOf(entry)];
}

function peerTargetRows(entries, { job, measure, times, bestBy = 'cpuSeconds' }) {
  const own = entryOf(entries, [job, 'weir']);
  const peers = entries.filter((entry) => entry.job === job && javaPeers.includes(entry.engine));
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

function ratioRows(entries, { of, to, least, most }) {
  const [above, below] = [of, to].map((name) => entryOf(entries, name));
  if (!above || !below) return [];
  const ratioName = above.job === below.job ? `${above.engine} ÷ ${below.engine}` : `÷ that of ${below.job}`;
  const target = least ? `≥ ${least}` : most ? `≤ ${most}` : '';
  const start = [above.job, `CPU time, ${ratioName}`, target];
  if (!finished(above) || !finished(below)) return [[...start, '', 'unknown: a run did not finish']];
  const ratio = above.cpuSeconds / below.cpuSeconds;
  const verdict = ratio < least || ratio > most ? 'MISSED' : 'met';
  return [[...start, ratio.toFixed(2), target && verdict]];
}

function memoryRows(entries) {
  const keys = entryOf(entries, ['keys', 'weir']);
  if (!finished(keys)) return [];
  const verdict = keys.peakMb < maxKeysMb ? 'met' : 'MISSED';
  return [['keys', "weir's peak memory, MB", `< ${maxKeysMb}`, keys.peakMb.toFixed(0), verdict]];
}

export function report(measurements) {
  const entries = summarise(measurements);
  const targets = [
    ...peerTargets.flatMap((target) => peerTargetRows(entries, target)),
    ...ratioTargets.flatMap((target) => ratioRows(entries, target)),
    ...memoryRows(entries),
    ...entries
      .filter(({ engine }) => engine === 'release')
      .flatMap(({ job }) => ratioRows(entries, { of: [job, 'weir'], to: [job, 'release'], most: 1 })),
  ];
  const header = ['Job', 'Messages', 'Engine', 'Runs', 'Wall s', 'CPU s', 'Peak MB', 'Result'];
  const parts = [];
  if (targets.length > 0) parts.push(markdownTable(['Job', 'Ratio', 'Target', 'Measured', 'Verdict'], targets));
  parts.push(markdownTable(header, entries.map(figureRow)), `The rainfall messages are ${entries[0].rowsOrigin}.`);
  const fullSize = measurements.every(({ scale }) => scale >= 1);
  if (!fullSize) parts.push('The targets apply at full size. Below it, start-up weighs more than the work.');
  const missed = fullSize && targets.some((row) => !['met', ''].includes(row.at(-1)));
  return { text: parts.join('\n\n'), passed: !missed };
}

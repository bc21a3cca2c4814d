// The sentences and figures that describe a pipeline.
import type { History } from '../../schemas.ts';
import type { Pipeline } from '../api.ts';
import { hasState } from '../columns.ts';
import { count, duration, plural, rate, shown, type Tone } from '../format.ts';

export type Notice = [tone: Tone, sentence: string];

export interface Tile {
  name: string;
  figure: string;
  /** Its values since the process began. */
  history?: (number | null)[];
}

export function summaryOf({ kind, key, window, source, sides }: Pipeline): string {
  if (sides.length > 0) return `joins ${sides[0].label} with ${sides[1].label}, on ${key.join(', ')}`;
  const from = `from ${source.label}`;
  if (kind === 'pass') return `passes rows on, ${from}`;
  const what = key.length > 0 ? `${kind} by ${key.join(', ')}` : `${kind} of all rows`;
  if (!window) return `${what}, ${from}`;
  if ('gap_ms' in window) return `${what}, in sessions with a gap of ${duration(window.gap_ms)}, ${from}`;
  if (window.months) return `${what}, in windows of ${plural(window.months, 'calendar month')}, ${from}`;
  const slide = window.every_ms === window.size_ms ? '' : ` every ${duration(window.every_ms)}`;
  return `${what}, in windows of ${duration(window.size_ms)}${slide}, ${from}`;
}

/** The gravest come first. */
export function noticesOf(pipeline: Pipeline): Notice[] {
  const { error, waiting_for: waiting, partial, sinks, rebuild, warnings, counts, counting_since: since } = pipeline;
  const repeatsAnError = [error, ...sinks.map((sink) => sink.error)].some((text) => text && waiting?.includes(text));
  const notices: Notice[] = [];
  const add = (tone: Tone, sentence: string | false | null | undefined): unknown =>
    sentence && notices.push([tone, sentence]);
  add('bad', error);
  for (const { id, error, discrepancy } of sinks) {
    add('bad', error && `${id}: ${error}`);
    add('warn', discrepancy && `${id}, at ${shown(discrepancy.at, 'timestamp')} UTC: ${discrepancy.message}`);
  }
  add(partial ? 'warn' : 'calm', (partial || !repeatsAnError) && waiting);
  add('warn', partial && 'These figures are partial: they leave out what is moving or cannot be reached.');
  add('calm', rebuild && `Rebuilding after an edit: ${count(rebuild.done)} of ${plural(rebuild.total, 'record')}.`);
  add('warn', counts.lost > 0 && `${count(counts.lost)} records were gone before they could be read.`);
  for (const warning of warnings) add('warn', warning);
  for (const [name, time] of Object.entries(since))
    add('calm', `${name} counts since ${shown(time, 'timestamp')} UTC.`);
  return notices;
}

export function tilesOf(pipeline: Pipeline, points: History['points']): Tile[] {
  const { counts, lag, lag_seconds: lagSeconds, watermark } = pipeline;
  const commitMs = points.map((point) => point.commit_ms);
  const lastCommitMs = commitMs.findLast((ms) => ms !== null) ?? null;
  return [
    { name: 'Records a second', figure: rate(pipeline.rate), history: points.map((point) => point.rate) },
    {
      name: lagSeconds >= 1 ? `Lag, ${duration(lagSeconds * 1000)} behind` : 'Lag',
      figure: count(lag),
      history: points.map((point) => point.lag),
    },
    { name: 'Commit time', figure: lastCommitMs === null ? '–' : duration(lastCommitMs), history: commitMs },
    { name: 'Records', figure: count(counts.records) },
    hasState(pipeline)
      ? { name: 'Keys', figure: count(pipeline.actors) }
      : { name: 'Emitted', figure: count(counts.emitted) },
    ...(pipeline.buffered_rows > 0 ? [{ name: 'Rows waiting', figure: count(pipeline.buffered_rows) }] : []),
    { name: 'Rejects', figure: count(counts.rejected) },
    ...(watermark ? [{ name: `Watermark, ${watermark.slice(0, 10)}`, figure: watermark.slice(11, 19) }] : []),
  ];
}

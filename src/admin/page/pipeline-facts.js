import { count, duration, rate, shown } from './format.js';

export function summaryOf({ kind, key, window }) {
  if (kind === 'pass') return 'passes rows on';
  const what = key.length > 0 ? `${kind} by ${key.join(', ')}` : `${kind} over all rows`;
  if (!window) return what;
  if (window.gap_ms) return `${what}, in sessions with a gap of ${duration(window.gap_ms)}`;
  const slide = window.every_ms === window.size_ms ? '' : ` every ${duration(window.every_ms)}`;
  return `${what}, in windows of ${duration(window.size_ms)}${slide}`;
}

/** Pairs of a tone and a sentence, the gravest first. */
export function noticesOf(pipeline) {
  const { error, waiting_for: waiting, partial, sinks, rebuild, warnings, counts, counting_since: since } = pipeline;
  const repeatsAnError = [error, ...sinks.map((sink) => sink.error)].some((text) => text && waiting?.includes(text));
  return [
    ['bad', error],
    ...sinks.map((sink) => ['bad', sink.error && `${sink.id}: ${sink.error}`]),
    [partial ? 'warn' : 'calm', repeatsAnError && !partial ? null : waiting],
    ['warn', partial && 'These figures are partial: they leave out what is moving or cannot be reached.'],
    ['calm', rebuild && `Rebuilding after an edit: ${count(rebuild.done)} of ${count(rebuild.total)} records.`],
    ['warn', counts.lost > 0 && `${count(counts.lost)} records were gone before they could be read.`],
    ...warnings.map((warning) => ['warn', warning]),
    ...Object.entries(since).map(([name, time]) => ['calm', `${name} counts since ${shown(time, 'timestamp')} UTC.`]),
  ].filter(([, sentence]) => sentence);
}

/** Pairs of a name and a figure. */
export function tilesOf(pipeline) {
  const { counts, lag, lag_seconds: lagSeconds, watermark } = pipeline;
  return [
    ['Records a second', rate(pipeline.rate)],
    ['Records', count(counts.records)],
    [lagSeconds >= 1 ? `Lag, ${duration(lagSeconds * 1000)} behind` : 'Lag', count(lag)],
    pipeline.kind === 'pass' ? ['Emitted', count(counts.emitted)] : ['Keys', count(pipeline.actors)],
    ['Rejects', count(counts.rejected)],
    watermark ? [`Watermark, ${watermark.slice(0, 10)}`, watermark.slice(11, 19)] : ['Batch', count(pipeline.batch)],
  ];
}

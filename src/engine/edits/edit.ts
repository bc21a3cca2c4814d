import type { Pipeline } from '../../plan/plan.ts';
import { layout } from '../../store/layout.ts';
import { type View, within } from '../../store/store.ts';
import { Failure } from '../../system/failure.ts';
import { formatTimestamp } from '../../values/timestamp.ts';
import type { Generation } from '../state/catalog.ts';
import { type Checkpoint, checkpointOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { type Aspect, changedAspects, type Fingerprint, missingCalls } from '../state/fingerprint.ts';
import { type SinkRecord, sinkBindingsOf } from '../state/outbox.ts';
import {
  hasSameAxis,
  hasSameWindow,
  inheritsAlike,
  isDrainUndone,
  isSameOrder,
  keepsWaiting,
  openFromMs,
} from './replay.ts';

/** What a start will do with one pipeline's stored state. */
export interface Edit {
  pipeline: string;
  action: 'new' | 'keep' | 'rebuild' | 'carry' | 'refuse' | 'orphan';
  sentences: string[];
}

/** With any of these changed, no stored actor fits. */
const shapeAspects: Aspect[] = ['key', 'window', 'kind of work', 'actor'];

export function keepsShape(before: Fingerprint, after: Fingerprint): boolean {
  return !changedAspects(before, after).some((aspect) => shapeAspects.includes(aspect));
}

export function throwIfRefused(edits: readonly Edit[]): void {
  const refusals = edits.filter(({ action }) => action === 'refuse');
  if (refusals.length === 0) return;
  const reasons = refusals.map(({ pipeline, sentences }) => `${pipeline}: ${sentences.join(' ')}`);
  throw new Failure(`The topology has changed, and weir did not start. Nothing was touched.\n${reasons.join('\n')}`);
}

export function changesBetween(live: Generation, plan: Pipeline, meaning: Fingerprint): string | null {
  const changed = changedAspects(live.meaning, meaning);
  const added = changed.length === 0 ? missingCalls(plan, live) : [];
  // A reader has no fields of its own, and if its text is the same then all that changed comes from upstream.
  const upstream = live.meaning.source === meaning.source ? plan.edge?.from.name : undefined;
  const isAsWritten = ownText(live.recipe, plan) === ownText(plan.recipe, plan);
  const aspects =
    upstream && changed.includes('fields') ? changed.filter((each) => !isAsWritten && each !== 'fields') : changed;
  const outputs = plan.operator.outputs.filter(({ value }) =>
    added.some(({ canonical }) => value.reads.includes(canonical)),
  );
  const names = aspects.map((aspect) =>
    aspect === 'actor' && !aspects.includes('kind of work') ? plan.operator.kind : aspect,
  );
  const sentences = [
    live.meaning.source !== meaning.source && `Its source was ${live.meaning.source}, and is now ${meaning.source}.`,
    aspects.length > 0 && `Its ${names.join(', ').replace(/, ([^,]*)$/, ' and $1')} changed.`,
    added.length > 0 && `New or changed in its aggregates: ${outputs.map(({ name }) => name).join(', ')}.`,
    upstream && aspects.length < changed.length && upstreamSentence(upstream),
  ].filter(Boolean);
  return sentences.length > 0 ? sentences.join(' ') : null;
}

export const upstreamSentence = (name: string): string => `The rows that it reads from ${name} changed.`;

/** A stored definition ends with the pipeline's own entry. */
const ownText = (recipe: string, { name }: Pipeline): string =>
  recipe.slice(recipe.lastIndexOf(`${JSON.stringify(name)}: {from: `));

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

export function carrySentence(live: Generation, plan: Pipeline, keepsState: boolean): string {
  if (!keepsState) {
    return plan.changes || plan.right?.changes
      ? 'Its state is dropped, and made anew from the rows that the result upstream holds now.'
      : 'None of its state fits: it is dropped with any rows not yet emitted, and everything counts from now.';
  }
  if (missingCalls(plan, live).length === 0) return 'Its state is carried over as it is.';
  return 'The aggregates that still fit are carried over; the others count from now.';
}

/** What a rebuild means for the rows that sinks get. */
export function rebuildSentences(old: CompiledPipeline, edited: CompiledPipeline, state: View): string[] {
  const checkpoint = checkpointOf(state);
  const { partitions } = checkpoint;
  const exception = isDrainUndone(old, edited, checkpoint)
    ? 'Append sinks may get the rows again that the new watermark has yet to pass.'
    : (edited.final ? windowsSentence : rowsSentence)(old, edited, state);
  const sentences = [
    exception
      ? `${exception} Table sinks are corrected.`
      : 'Append sinks get nothing twice, and table sinks are corrected.',
  ];
  if (partitions.some(({ skipBelow }) => skipBelow !== undefined)) {
    sentences.push('It stopped within one part of a file, so append sinks get the rows of that part again.');
  }
  return sentences;
}

/** The final windows that append sinks miss or get twice, if there are any. */
function windowsSentence(old: CompiledPipeline, edited: CompiledPipeline, state: View): string | undefined {
  if (!hasSameAxis(old, edited) || !old.final) {
    return 'Append sinks get none of the windows that the replay closes, and every later one.';
  }
  const { closedMs } = checkpointOf(state);
  if (closedMs === -Infinity) return undefined;
  const closed = formatTimestamp(closedMs);
  if (!hasSameWindow(old, edited)) {
    return (
      `Append sinks get the new windows that end after ${formatTimestamp(openFromMs(old, state))}. Where those cover ` +
      `events from before ${closed}, they repeat what the old windows gave.`
    );
  }
  if (!inheritsAlike(old, edited)) {
    return `Append sinks get those of the windows that end by ${closed} again that the new watermark has yet to close.`;
  }
  if (old.plan.time.delayMs === edited.plan.time.delayMs) return undefined;
  const sessions =
    edited.plan.operator.window?.kind === 'session' ? ' A session that such events extend comes again.' : '';
  return (
    `Append sinks do not get the windows that end by ${closed} again, so they miss the events from before then that ` +
    `are no longer late.${sessions}`
  );
}

/** The same for rows that are delivered in order of time. */
function rowsSentence(old: CompiledPipeline, edited: CompiledPipeline, state: View): string | undefined {
  if (keepsWaiting(old, edited) && inheritsAlike(old, edited)) return undefined;
  if (edited.plan.time.ordered) return 'Append sinks may get the rows again that the new watermark has yet to pass.';
  const { buffered, behind = [], partitions } = checkpointOf(state);
  const drained = `It first delivers the ${counted(buffered, 'row')} held for the watermark, as by --drain.`;
  const isReordered = partitions.length > 1 && !isSameOrder(old, edited) && (behind.length > 0 || buffered > 0);
  const said = [
    old.plan.time.ordered && buffered > 0 && drained,
    isReordered &&
      edited.plan.operator.timers === 'emitting' &&
      'It stopped within a backlog that is now merged in another order, so append sinks may get rows of timers again.',
  ].filter(Boolean);
  return said.length > 0 ? said.join(' ') : undefined;
}

/** For a pipeline that goes on without a rebuild. */
export function flushSentences({ buffered, isMerged }: Checkpoint): string[] {
  if (!isMerged || buffered === 0) return [];
  return [
    `It stopped within a backlog, and first delivers the ${counted(buffered, 'row')} held for other partitions, out of ` +
      'order. To avoid that, finish the backlog with "weir run --once" before the edit.',
  ];
}

export function sinkSentences(view: View, plan: Pipeline): string[] {
  const stored = Array.from(within<SinkRecord>(view, layout.sinks(plan.name)), ({ value }) => value);
  const outboxes = sinkBindingsOf(plan).map(({ outbox }) => outbox);
  const added = outboxes.filter(({ id }) => !stored.some((record) => record.id === id));
  return [
    ...added.map(
      ({ id, mode }) =>
        `The sink ${id} is new, and ${mode === 'table' ? 'is filled from the state' : 'gets rows from now on'}.`,
    ),
    ...strandedRows(view, plan),
  ];
}

export function strandedRows(view: View, plan: Pipeline): string[] {
  const ids = sinkBindingsOf(plan).map(({ outbox }) => outbox.id);
  return Array.from(within<SinkRecord>(view, layout.sinks(plan.name)), ({ value }) => value)
    .filter(({ id, rows, mode }) => rows > 0 && mode === 'append' && !ids.includes(id))
    .map(({ id, rows }) => `${rows} rows were never delivered to ${id}; they are kept until that sink is put back.`);
}

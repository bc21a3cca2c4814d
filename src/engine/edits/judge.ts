import type { Pipeline } from '../../plan/plan.ts';
import { layout } from '../../store/layout.ts';
import { read, type Store, type View, within } from '../../store/store.ts';
import { Failure, UsageFailure } from '../../system/failure.ts';
import { nearest } from '../../system/nearest.ts';
import { type EngineOptions, type OpenSource, openSources } from '../run/sources.ts';
import { allRecords, clearDiscarded, discard, type Generation, recordOf, viewOf } from '../state/catalog.ts';
import { checkpointOf, sourcePositionOf } from '../state/checkpoint.ts';
import { type Aspect, changedAspects, type Fingerprint, fingerprintOf, missingCalls } from '../state/fingerprint.ts';
import { type SinkRecord, sinkBindingsOf } from '../state/outbox.ts';
import { misledBy, misledSentences } from './chains.ts';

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

/** Changes nothing. */
export function planEdits(options: EngineOptions): Promise<Edit[]> {
  return judgeEdits(options, openSources(options));
}

export async function judgeEdits(options: EngineOptions, sources: OpenSource[]): Promise<Edit[]> {
  const { store, pipelines, carry } = options;
  const names = pipelines.map(({ name }) => name);
  for (const name of carry.filter((each) => !names.includes(each))) {
    const likely = nearest(name, names);
    throw new UsageFailure(`--carry names ${name}, which is no pipeline. ${likely ? `Did you mean ${likely}?` : ''}`);
  }
  const view = store.hold();
  try {
    const edits: Edit[] = [];
    for (const source of sources) edits.push({ pipeline: source.plan.name, ...(await judge(view, source, options)) });
    for (const { name } of allRecords(view).filter((record) => !names.includes(record.name))) {
      const sentences = [`It is no longer in the topology. Its state stays until "weir reset ${name}".`];
      edits.push({ pipeline: name, action: 'orphan', sentences });
    }
    return edits;
  } finally {
    view.release();
  }
}

export function throwIfRefused(edits: readonly Edit[]): void {
  const refusals = edits.filter(({ action }) => action === 'refuse');
  if (refusals.length === 0) return;
  const reasons = refusals.map(({ pipeline, sentences }) => `${pipeline}: ${sentences.join(' ')}`);
  throw new Failure(`The topology has changed, and weir did not start. Nothing was touched.\n${reasons.join('\n')}`);
}

async function judge(view: View, open: OpenSource, options: EngineOptions): Promise<Omit<Edit, 'pipeline'>> {
  const { plan, source, identity } = open;
  const live = recordOf(view, plan.name)?.live;
  if (!live) return { action: 'new', sentences: ['It has no state yet.'] };
  const state = viewOf(view, live);
  const { counts } = checkpointOf(state);
  const meaning = fingerprintOf(plan, identity);
  const changes = changesBetween(live, plan, meaning);
  const sinks = sinkSentences(view, plan);
  if (changes === null) return { action: 'keep', sentences: ['Its state is kept.', ...sinks] };
  const verdict = (action: Edit['action'], ...sentences: string[]): Omit<Edit, 'pipeline'> => ({
    action,
    sentences: [changes, ...sentences, ...(action === 'refuse' ? [] : sinks)],
  });
  const reset = `"weir reset ${plan.name}" to start it afresh`;
  if (options.carry.includes(plan.name)) return verdict('carry', carrySentence(live, plan, meaning));
  if (counts.records === 0) return verdict('carry', 'It has read nothing yet, so nothing is lost.');
  const misled = misledBy(plan, [live.meaning, meaning], options, (name) => hasRead(view, name));
  if (misled.length > 0) return verdict('refuse', ...misledSentences(misled));
  if (plan.work.kind === 'pass') {
    return verdict(
      'carry',
      `It keeps no state, and goes on ${live.meaning.source === identity ? 'where it was' : 'from the start of the new source'}.`,
    );
  }
  const why =
    live.meaning.source === identity ? await source.whyNoReplay(sourcePositionOf(state)) : 'it is another source';
  if (why === null) {
    return verdict(
      'rebuild',
      `Its state is rebuilt by reading ${counts.records} records again; the old state can be read until then.`,
      'Append sinks get nothing twice, and table sinks are corrected.',
    );
  }
  return verdict(
    'refuse',
    `Its state cannot be rebuilt: ${why.replace(/\.$/, '')}.`,
    `Use "weir run --carry ${plan.name}" to keep what still fits and count the rest from now, or ${reset}.`,
  );
}

export function hasRead(view: View, name: string): boolean {
  const live = recordOf(view, name)?.live;
  return live ? checkpointOf(viewOf(view, live)).counts.records > 0 : false;
}

export function changesBetween(live: Generation, plan: Pipeline, meaning: Fingerprint): string | null {
  const aspects = changedAspects(live.meaning, meaning);
  const added = aspects.length === 0 ? missingCalls(plan, live) : [];
  const names = plan.work.kind === 'aggregate' ? plan.work.outputs : [];
  const outputs = names.filter(({ value }) => added.some(({ canonical }) => value.reads.includes(canonical)));
  const sentences = [
    live.meaning.source !== meaning.source && `Its source was ${live.meaning.source}, and is now ${meaning.source}.`,
    aspects.length > 0 && `Its ${aspects.join(', ').replace(/, ([^,]*)$/, ' and $1')} changed.`,
    added.length > 0 && `New or changed in its aggregates: ${outputs.map(({ name }) => name).join(', ')}.`,
  ].filter(Boolean);
  return sentences.length > 0 ? sentences.join(' ') : null;
}

export function carrySentence(live: Generation, plan: Pipeline, meaning: Fingerprint): string {
  if (!keepsShape(live.meaning, meaning))
    return 'None of its state fits: it is dropped with any rows not yet emitted, and everything counts from now.';
  if (missingCalls(plan, live).length === 0) return 'Its state is carried over as it is.';
  return 'The aggregates that still fit are carried over; the others count from now.';
}

function sinkSentences(view: View, plan: Pipeline): string[] {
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

/** Forgets a pipeline's state, positions and rejects. Rows that wait for a sink are still delivered. */
export async function resetPipeline(store: Store, name: string): Promise<boolean> {
  const record = read(store, (view) => recordOf(view, name));
  if (!record) return false;
  await store.write((transaction) => {
    discard(transaction, record.live);
    discard(transaction, record.next);
    transaction.remove(layout.pipeline(name));
  });
  await clearDiscarded(store);
  return true;
}

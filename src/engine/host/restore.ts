import { inputsOf, type Pipeline } from '../../plan/plan.ts';
import { part } from '../../store/layout.ts';
import { read } from '../../store/store.ts';
import type { Log } from '../../system/log.ts';
import { startTrackingTtl } from '../commit/ttl.ts';
import { attachEdges, discardStaleHistory, inputHistories, isDetached } from '../edits/history.ts';
import { openEdge } from '../edits/open-edge.ts';
import { rebuild } from '../edits/rebuild.ts';
import { Processor } from '../run/processor.ts';
import { Run, type RunContext } from '../run/run.ts';
import { noInput } from '../run/several-inputs.ts';
import type { EngineOptions, OpenSource } from '../run/sources.ts';
import { clearDiscarded, clearPrefix, type PipelineRecord, putRecord, recordOf } from '../state/catalog.ts';
import { offsetsOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { SinkBinding } from '../state/outbox.ts';
import type { PipelineStatus } from './running-pipeline.ts';

export interface Restoring {
  /** The pipeline as it was, if its state is being rebuilt. */
  old: CompiledPipeline | undefined;
  compiled: CompiledPipeline;
  bindings: readonly SinkBinding[];
  /** Its `source` is that of the pipeline's own input. */
  context: RunContext;
  openSource(plan: Pipeline): OpenSource;
  options: Pick<EngineOptions, 'spareThreads'>;
  log: Log;
  report(rebuild: PipelineStatus['rebuild']): void;
}

/** Brings stored state in line with the topology. Every step can be done again. Returns false if weir stopped first. */
export async function restoreState(restoring: Restoring): Promise<boolean> {
  const { old, compiled, context, options, log, report } = restoring;
  const { store, notifier, stop, reading, source, isPaused, tell, warn } = context;
  const { plan } = compiled;
  const record = (): PipelineRecord => read(store, (view) => recordOf(view, plan.name)) as PipelineRecord;
  if (record().next && old) {
    if (inputsOf(plan).some(({ edge }) => edge)) await discardStaleHistory(store, compiled);
    const replaying = {
      store,
      notifier,
      stop,
      reading,
      isPaused,
      tell,
      warn,
      open: restoring.openSource,
      spareThreads: options.spareThreads,
    };
    if (
      !(await rebuild({ old, compiled, source, context: replaying, report: (done, total) => report({ done, total }) }))
    )
      return false;
    log.info('the rebuilt state is live');
  }
  report(null);
  if (isDetached(plan, record().live) && !(await readHistory(restoring, record()))) return false;
  await clearPrefix(store, compiled.prefix + part.history);
  if (plan.ttlMs !== null && !record().live.tracksSilence) {
    await startTrackingTtl(store, compiled);
    const tracked = { ...record(), live: { ...record().live, tracksSilence: true } };
    await store.write((transaction) => putRecord(transaction, tracked));
  }
  if (compiled.variant.isReadFor) await openEdge(store, compiled, stop);
  await clearDiscarded(store, stop);
  return !stop.aborted;
}

/** A new reader's sinks get the rows of the history, as they would from the start of a topic. */
async function readHistory(
  { compiled, bindings, context, openSource, log }: Restoring,
  record: PipelineRecord,
): Promise<boolean> {
  const { store } = context;
  const { edges, withoutReplay } = record.live;
  const inputs = inputsOf(compiled.plan);
  const hasHistory = !withoutReplay || inputs.some(({ changes }) => changes);
  if (hasHistory && (await discardStaleHistory(store, compiled))) {
    log.warn('starts afresh, since the pipelines upstream went on before it had read their history');
  }
  const wants = (input: number): boolean => inputs[input].edge !== null && !edges?.[input];
  const source = inputHistories(compiled, noInput, { store, open: openSource }, { wants, withoutReplay });
  const processor = new Processor(store, compiled, { bindings, acknowledge: source.acknowledge });
  const isDone = await new Run(processor, {
    ...context,
    source,
    reading: { until: 'now', waiting: context.reading.waiting },
    passedOnMs: undefined,
    committed(committed, tookMs) {
      source.committed?.(offsetsOf(committed.checkpoint));
      context.committed?.(committed, tookMs);
    },
  }).toEnd();
  if (!isDone) return false;
  await store.write((transaction) => {
    putRecord(transaction, { ...record, live: { ...record.live, edges: attachEdges(transaction, compiled, edges) } });
  });
  return true;
}

import { inputsOf } from '../../plan/plan.ts';
import { read, type Store } from '../../store/store.ts';
import { Notifier } from '../../system/notifier.ts';
import type { CommitTimes } from '../commit/commit.ts';
import { edgeSource } from '../run/edge-source.ts';
import { Processor } from '../run/processor.ts';
import { Run, type RunContext } from '../run/run.ts';
import { allInputs, noInput } from '../run/several-inputs.ts';
import { type PipelineRecord, recordOf } from '../state/catalog.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { edgeLogAt, readerName } from '../state/edge-log.ts';
import type { SinkBinding } from '../state/outbox.ts';
import { lastRank } from '../state/row-buffer.ts';

const atRest = { hasEnded: true, readTimeMs: -Infinity, isUpstreamBehind: false, isExhausted: false };

/**
 * Before an edit takes effect: lets a pipeline, as it was, finish what it has been given. It reads its edges to their
 * ends and emits what waits for a trigger or for room. A replay sends nothing to append sinks, so these rows would
 * otherwise never reach them. `drains` also delivers the rows that wait for the watermark, and `flushes` those that
 * wait for other partitions.
 */
export async function settle(
  store: Store,
  old: CompiledPipeline,
  bindings: SinkBinding[],
  { drains, flushes }: { drains: boolean; flushes: boolean },
): Promise<void> {
  const { plan, clock } = old;
  const notifier = new Notifier(clock);
  const { live, edge } = read(store, (view) => recordOf(view, plan.name)) as PipelineRecord;
  const sources = inputsOf(plan).map((_, input) => {
    const id = live.edges?.[input];
    const reader = readerName(plan.name, input);
    if (!id || !read(store, (view) => reader in edgeLogAt(id).head(view).readers)) return noInput;
    return edgeSource(store, edgeLogAt(id), reader, { notifier, progress: () => atRest });
  });
  const source = allInputs(plan, sources, clock);
  const target = edge?.fillFrom === null ? ({ log: edgeLogAt(edge.id), sends: 'all' } as const) : undefined;
  const processor = new Processor(store, old, { bindings, edge: target, acknowledge: source.acknowledge });
  await new Run(processor, {
    store,
    source,
    notifier,
    stop: new AbortController().signal,
    reading: { until: 'now' },
    ...settleTimes(processor, drains, flushes),
  }).toEnd();
}

/** The clock stands still while a pipeline settles. */
export function settleTimes(
  processor: Processor,
  drains: boolean,
  flushes = true,
): Pick<RunContext, 'adjust' | 'lastTimes'> {
  const { plan } = processor.compiled;
  const { timersMs, behind = [], isMerged } = processor.checkpoint;
  const waits = !flushes && isMerged && !plan.edge;
  const mergedThrough = waits ? processor.watermarks.mergedThrough((each) => behind.includes(each)) : lastRank;
  const followsEdge = plan.edge !== null && plan.time.kind === 'event';
  return {
    adjust: (times) => ({
      ...times,
      mergedThrough: waits ? mergedThrough : times.mergedThrough,
      readTimeMs: -Infinity,
      timersMs: followsEdge ? Math.max(times.timersMs, timersMs) : timersMs,
    }),
    lastTimes: (): CommitTimes => ({ ...processor.times(true), mergedThrough, draining: drains }),
  };
}

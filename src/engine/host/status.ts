import { inputsOf } from '../../plan/plan.ts';
import type { View } from '../../store/store.ts';
import type { Senders } from '../deliver/senders.ts';
import type { WatermarkTracker } from '../run/watermark.ts';
import { countersOf, recordOf } from '../state/catalog.ts';
import { checkpointOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { edgeLogOf } from '../state/edge-log.ts';
import { signatureOf } from '../state/fingerprint.ts';
import { firstPartitionOf, inputOfPartition } from '../state/inputs.ts';
import { firstBufferedRank } from '../state/row-buffer.ts';
import type { Phase, PipelineStatus } from './running-pipeline.ts';
import { causesOf, type WaitingContext, waitingFor } from './waiting.ts';

/** What a running pipeline knows that the store does not. */
export interface Observations {
  /** By partition: where the source ends. */
  readonly ends: Map<number, number>;
  readonly warnings: string[];
  sourceWaiting: string | null;
  watermarks: WatermarkTracker | undefined;
  rebuild: PipelineStatus['rebuild'];
}

const orNull = (timeMs: number): number | null => (Number.isFinite(timeMs) ? timeMs : null);

export function statusOf(
  view: View,
  compiled: CompiledPipeline,
  { halted, ...lifecycle }: { phase: Phase; error: string | null } & Pick<WaitingContext, 'halted'>,
  seen: Observations,
  senders: Senders,
): PipelineStatus {
  const { plan, operator } = compiled;
  const state = compiled.view(view);
  const checkpoint = checkpointOf(state);
  const nowMs = compiled.clock.now();
  const delayMs = compiled.plan.time.delayMs ?? Infinity;
  const numbers = [...new Set([...checkpoint.partitions.keys(), ...seen.ends.keys()])].sort((a, b) => a - b);
  let lagMs = 0;
  const all = numbers.map((partition) => {
    const {
      offset = null,
      greatestMs = -Infinity,
      recordMs = -Infinity,
      inheritedMs,
    } = checkpoint.partitions[partition] ?? {};
    const { edge } = inputsOf(plan)[inputOfPartition(plan, partition)];
    const isLive = edge && recordOf(view, plan.name)?.live.edges?.[inputOfPartition(plan, partition)];
    const knownEnd = isLive ? edgeLogOf(view, edge.from.name)?.head(view).end : seen.ends.get(partition);
    const position = offset ?? 0;
    const end = Math.max(position, knownEnd ?? 0);
    if (end > position && recordMs !== -Infinity) lagMs = Math.max(lagMs, nowMs - recordMs);
    return {
      partition,
      position,
      end,
      lag: end - position,
      watermarkMs: orNull(delayMs === Infinity ? -Infinity : (inheritedMs ?? greatestMs - delayMs)),
      recordMs: orNull(recordMs),
    };
  });
  const ofInput = (input: number): typeof all =>
    all.filter(({ partition }) => inputOfPartition(plan, partition) === input);
  const partitions = ofInput(0).map((each) => ({ ...each, partition: each.partition - firstPartitionOf(plan, 0) }));
  const sides = operator.inputCounts?.(state).map((counts, input) => ({
    ...counts,
    label: inputsOf(plan)[input].source.label,
    partitions: ofInput(input),
    lag: ofInput(input).reduce((sum, { lag }) => sum + lag, 0),
  }));
  const status = {
    ...lifecycle,
    batch: countersOf(view, compiled.plan.name).batch,
    actors: checkpoint.actors,
    counts: checkpoint.counts,
    lag: all.reduce((sum, { lag }) => sum + lag, 0),
    lagMs,
    watermarkMs: orNull(checkpoint.watermarkMs),
    partitions,
    bufferedRows: checkpoint.buffered,
    sides,
    sinks: senders.status(view),
    rebuild: seen.rebuild,
    countingSinceMs: countingSince(compiled),
    warnings: [...seen.warnings],
  };
  const nextEndMs = operator.windows?.nextEndMs(state, checkpoint.watermarkMs) ?? Infinity;
  const nextRowMs = firstBufferedRank(state)?.atMs ?? Infinity;
  const edge = edgeLogOf(view, plan.name);
  const head = edge?.isFull(view) ? edge.head(view) : undefined;
  const slowReader = Object.keys(head?.readers ?? {}).find((name) => head?.readers[name] === head?.start);
  const causes = causesOf({
    ...seen,
    compiled,
    status,
    nextEndMs,
    nextRowMs,
    halted,
    slowReader: slowReader?.split('/')[0],
    fullSink: senders.fullSink(view),
  });
  return {
    ...status,
    causes,
    waitingFor: waitingFor(lifecycle.phase, causes, checkpoint.counts, compiled.plan.source.label),
  };
}

function countingSince({ plan, generation }: CompiledPipeline): Record<string, number> {
  const since = new Map(
    plan.operator.calls.map((call) => [
      call.canonical,
      generation.slots.find(({ signature }) => signature === signatureOf(call))?.sinceMs ?? -Infinity,
    ]),
  );
  const outputs = plan.operator.outputs.map(({ name, value }): [string, number] => [
    name,
    Math.max(...value.reads.map((column) => since.get(column) ?? -Infinity)),
  ]);
  return Object.fromEntries(outputs.filter(([, sinceMs]) => sinceMs !== -Infinity));
}

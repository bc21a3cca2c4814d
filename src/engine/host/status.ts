import type { View } from '../../store/store.ts';
import type { Senders } from '../deliver/senders.ts';
import type { WatermarkTracker } from '../run/watermark.ts';
import { countersOf } from '../state/catalog.ts';
import { checkpointOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { callsOf, signatureOf } from '../state/fingerprint.ts';
import type { Phase, PipelineStatus } from './running-pipeline.ts';
import { causesOf, waitingFor } from './waiting.ts';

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
  lifecycle: { phase: Phase; error: string | null },
  seen: Observations,
  senders: Senders,
): PipelineStatus {
  const state = compiled.view(view);
  const checkpoint = checkpointOf(state);
  const nowMs = compiled.clock.now();
  const delayMs = compiled.plan.time.delayMs ?? Infinity;
  const numbers = [...new Set([...checkpoint.partitions.keys(), ...seen.ends.keys()])].sort((a, b) => a - b);
  let lagMs = 0;
  const partitions = numbers.map((partition) => {
    const { offset = null, greatestMs = -Infinity, recordMs = -Infinity } = checkpoint.partitions[partition] ?? {};
    const position = offset ?? 0;
    const end = Math.max(position, seen.ends.get(partition) ?? 0);
    if (end > position && recordMs !== -Infinity) lagMs = Math.max(lagMs, nowMs - recordMs);
    return {
      partition,
      position,
      end,
      lag: end - position,
      watermarkMs: orNull(greatestMs - delayMs),
      recordMs: orNull(recordMs),
    };
  });
  const status = {
    ...lifecycle,
    batch: countersOf(view, compiled.plan.name).batch,
    actors: checkpoint.actors,
    counts: checkpoint.counts,
    lag: partitions.reduce((sum, { lag }) => sum + lag, 0),
    lagMs,
    watermarkMs: orNull(checkpoint.watermarkMs),
    partitions,
    sinks: senders.status(view),
    rebuild: seen.rebuild,
    countingSinceMs: countingSince(compiled),
    warnings: [...seen.warnings],
  };
  const nextEndMs = compiled.operator?.windows?.nextEndMs(state, checkpoint.watermarkMs) ?? Infinity;
  const causes = causesOf({ ...seen, compiled, status, nextEndMs, fullSink: senders.fullSink(view) });
  return {
    ...status,
    causes,
    waitingFor: waitingFor(lifecycle.phase, causes, checkpoint.counts, compiled.plan.source.label),
  };
}

function countingSince({ plan, generation }: CompiledPipeline): Record<string, number> {
  if (plan.work.kind !== 'aggregate') return {};
  const since = new Map(
    callsOf(plan).map((call) => [
      call.canonical,
      generation.slots.find(({ signature }) => signature === signatureOf(call))?.sinceMs ?? -Infinity,
    ]),
  );
  const outputs = plan.work.outputs.map(({ name, value }): [string, number] => [
    name,
    Math.max(...value.reads.map((column) => since.get(column) ?? -Infinity)),
  ]);
  return Object.fromEntries(outputs.filter(([, sinceMs]) => sinceMs !== -Infinity));
}

import type { View } from '../store/store.ts';
import type { Build } from './build.ts';
import { countersOf } from './catalog.ts';
import type { Deliveries } from './deliveries.ts';
import type { Phase, PipelineStatus } from './engine.ts';
import { ledgerOf } from './ledger.ts';
import { callsOf, signatureOf } from './meaning.ts';
import type { Progress } from './progress.ts';
import { causesOf, waitingFor } from './waiting.ts';

/** What a running pipeline knows that the store does not. */
export interface Observations {
  /** By partition: where the source ends. */
  readonly ends: Map<number, number>;
  readonly warnings: string[];
  sourceWaiting: string | null;
  progress: Progress | undefined;
  rebuild: PipelineStatus['rebuild'];
}

const orNull = (timeMs: number): number | null => (Number.isFinite(timeMs) ? timeMs : null);

export function statusOf(
  view: View,
  build: Build,
  life: { phase: Phase; error: string | null },
  seen: Observations,
  deliveries: Deliveries,
): PipelineStatus {
  const memory = build.view(view);
  const ledger = ledgerOf(memory);
  const nowMs = build.clock.now();
  const delayMs = build.plan.time.delayMs ?? Infinity;
  const numbers = [...new Set([...ledger.partitions.keys(), ...seen.ends.keys()])].sort((a, b) => a - b);
  let lagMs = 0;
  const partitions = numbers.map((partition) => {
    const { offset = null, greatestMs = -Infinity, recordMs = -Infinity } = ledger.partitions[partition] ?? {};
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
    ...life,
    batch: countersOf(view, build.plan.name).batch,
    actors: ledger.actors,
    counts: ledger.counts,
    lag: partitions.reduce((sum, { lag }) => sum + lag, 0),
    lagMs,
    watermarkMs: orNull(ledger.watermarkMs),
    partitions,
    sinks: deliveries.status(view),
    rebuild: seen.rebuild,
    countingSinceMs: countingSince(build),
    warnings: [...seen.warnings],
  };
  const nextEndMs = build.behaviour?.windows?.nextEndMs(memory, ledger.watermarkMs) ?? Infinity;
  const causes = causesOf({ ...seen, build, status, nextEndMs, fullSink: deliveries.fullSink(view) });
  return { ...status, causes, waitingFor: waitingFor(life.phase, causes, ledger.counts, build.plan.source.label) };
}

function countingSince({ plan, generation }: Build): Record<string, number> {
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

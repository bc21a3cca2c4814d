import { part } from '../../store/layout.ts';
import { earliestMs, type LoadedActor } from '../state/actor-store.ts';
import { compareRanks, type RankedArrival } from '../state/row-buffer.ts';
import type { Batch, Cause } from './batch.ts';

const actorsPerCommit = 50_000;

/** How long after a timer's own time the rows come that make it due. */
export function timerLagMs({ compiled: { plan } }: Batch): number {
  return plan.operator.delivery === 'merged' && plan.time.kind === 'event' ? (plan.time.delayMs ?? 0) : 0;
}

/**
 * Fires an actor's timer. Its rows go out just before the first row that makes it due, which is their place in any
 * batching, but always between the actor's own `last` and `next` rows.
 */
export function wakeActor(batch: Batch, actor: LoadedActor, last?: RankedArrival, next?: RankedArrival): void {
  const wakeAtMs = actor.wakeAtMs as number;
  const atMs = wakeAtMs + timerLagMs(batch);
  const own: Cause = { atMs, lane: -Infinity, position: 0, sequence: 0, address: actor.address };
  const beside = last && compareRanks(own, last) < 0 ? last : next && compareRanks(own, next) > 0 ? next : undefined;
  batch.cause = beside ?? own;
  batch.causeWatermarkMs = beside?.watermarkMs ?? wakeAtMs;
  batch.wakes++;
  batch.compiled.operator.wake?.(batch, actor);
}

/** Wakes the actors whose timers are due by `timeMs`. */
export async function fireTimers(batch: Batch, timeMs: number): Promise<void> {
  const { compiled, actors, state, yielder, checkpoint } = batch;
  const { operator } = compiled;
  if (!operator.wake) return;
  let left = actorsPerCommit;
  const isDue = ({ wakeAtMs }: LoadedActor): boolean => wakeAtMs !== null && wakeAtMs <= timeMs;
  for (const actor of actors.due(part.timers, timeMs)) {
    if (left-- === 0 || !batch.hasRoom) break;
    // An actor that wakes may set another timer that is due already.
    while (isDue(actor) && batch.hasRoom) {
      wakeActor(batch, actor);
      if (yielder.due()) await yielder.yield();
    }
    operator.finish?.(batch, actor);
    actors.save(actor);
    checkpoint.unemitted = true;
  }
  batch.unfinished ||= earliestMs(state, part.timers) <= timeMs;
}

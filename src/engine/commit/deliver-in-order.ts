import { Rejection } from '../../values/reject.ts';
import { valueBytes } from '../../values/size.ts';
import type { Arrivals } from '../fold/arrivals.ts';
import type { Delta } from '../fold/delta.ts';
import type { LoadedActor } from '../state/actor-store.ts';
import { bufferRow, compareRanks, type Rank, type RankedArrival, takeBuffered } from '../state/row-buffer.ts';
import type { Batch } from './batch.ts';
import { timerLagMs, wakeActor } from './timers.ts';

const bufferedRowsPerCommit = 50_000;
const bufferedBytesPerCommit = 64 * 1024 * 1024;

/**
 * Hands each actor its rows up to `horizon`, with its timers in their places between them. Later rows wait in the
 * buffer, as do those that the commit has no room for. Actors share nothing, so each key is handled by itself.
 * Returns how far the other actors' timers may be run.
 */
export async function deliverInOrder(batch: Batch, delta: Delta, horizon: Rank, timersMs: number): Promise<number> {
  const { state, checkpoint, actors, yielder } = batch;
  const firstSequence = checkpoint.arrivals;
  const combiner = delta.combiner as Arrivals;
  checkpoint.arrivals += combiner.count;
  let rows = 0;
  let bytes = 0;
  for (const [key, arrival] of checkpoint.buffered > 0 ? takeBuffered(state, horizon) : []) {
    const { atMs, lane, position, sequence } = arrival;
    // Like those of the delta, for now.
    arrival.sequence -= firstSequence;
    combiner.addBuffered(delta.messageFor(key, 0) as number, arrival);
    checkpoint.buffered--;
    bytes += valueBytes(arrival.row);
    if (yielder.due()) await yielder.yield();
    if (++rows < bufferedRowsPerCommit && bytes < bufferedBytesPerCommit) continue;
    horizon = { atMs, lane, position, sequence };
    timersMs = Math.min(timersMs, atMs - timerLagMs(batch));
    batch.unfinished = true;
    break;
  }
  let isOutOfRoom = false;
  const firedMs = checkpoint.barriers?.last.timersMs ?? -Infinity;
  let isBehindTimers = false;
  for (const { address, key, message } of delta.envelopes()) {
    const arrivals = combiner.of(message as number);
    for (const arrival of arrivals) {
      arrival.sequence += firstSequence;
      isBehindTimers ||= (arrival.watermarkMs === -Infinity ? arrival.timeMs : arrival.watermarkMs) < firedMs;
    }
    const due = sortUpTo(arrivals, horizon);
    let delivered = 0;
    if (due > 0 && batch.hasRoom) {
      const actor = actors.load(address, key);
      for (; delivered < due && receive(batch, actor, arrivals, delivered); delivered++) {
        if (yielder.due()) await yielder.yield();
      }
      const last = arrivals[due - 1];
      if (delivered === due) wakeUpTo(batch, actor, Math.max(timersMs, last.watermarkMs), last, undefined);
      batch.compiled.operator.finish?.(batch, actor);
      batch.saveSeen(actor);
      checkpoint.unemitted = true;
    }
    isOutOfRoom ||= delivered < due;
    for (let index = delivered; index < arrivals.length; index++) {
      bufferRow(state, key, arrivals[index]);
      if (yielder.due()) await yielder.yield();
    }
    checkpoint.buffered += arrivals.length - delivered;
  }
  batch.unfinished ||= isOutOfRoom;
  if (isBehindTimers && checkpoint.barriers) checkpoint.barriers.last.hasJumped = true;
  return isOutOfRoom ? -Infinity : timersMs;
}

/** Puts the rows in order, as most are already, and returns how many are not after `horizon`. */
function sortUpTo(arrivals: RankedArrival[], horizon: Rank): number {
  let sorted = 1;
  while (sorted < arrivals.length && compareRanks(arrivals[sorted - 1], arrivals[sorted]) <= 0) sorted++;
  if (sorted < arrivals.length) arrivals.sort(compareRanks);
  let due = arrivals.length;
  while (due > 0 && compareRanks(arrivals[due - 1], horizon) > 0) due--;
  return due;
}

/** Returns false if the commit ran out of room first. */
function receive(batch: Batch, actor: LoadedActor, arrivals: RankedArrival[], index: number): boolean {
  const arrival = arrivals[index];
  // A timer that the row's own partition has passed fires first, whether or not a commit has come in between.
  if (actor.wakeAtMs !== null) {
    const last = arrivals[index - 1];
    wakeUpTo(
      batch,
      actor,
      Math.max(arrival.timeMs, arrival.watermarkMs, last?.watermarkMs ?? -Infinity),
      last,
      arrival,
    );
  }
  if (!batch.hasRoom) return false;
  batch.cause = arrival;
  batch.causeWatermarkMs = arrival.watermarkMs;
  arrival.resume = batch.compiled.operator.receive?.(batch, actor, arrival);
  return arrival.resume === undefined;
}

function wakeUpTo(batch: Batch, actor: LoadedActor, timeMs: number, last?: RankedArrival, next?: RankedArrival): void {
  const maxWakes = (next && batch.compiled.operator.maxWakesBetweenRows) ?? Infinity;
  for (let wakes = 0; actor.wakeAtMs !== null && actor.wakeAtMs <= timeMs && batch.hasRoom; wakes++) {
    if (wakes < maxWakes) {
      wakeActor(batch, actor, last, next);
    } else {
      const message = `A timer fired ${wakes} times between two rows and was dropped. Give it a longer delay.`;
      batch.reject(new Rejection('actor', message), actor.key, null);
      actor.wakeAtMs = null;
    }
  }
}

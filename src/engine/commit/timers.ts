import { part } from '../../store/layout.ts';
import type { Store, Transaction } from '../../store/store.ts';
import { Yielder } from '../../system/yielder.ts';
import { afterPrefix, type Bytes } from '../../values/key.ts';
import { everything } from '../query/results.ts';
import { ActorStore, actorFrom, earliestMs } from '../state/actor-store.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { Batch } from './batch.ts';

const actorsPerCommit = 50_000;

/** Wakes the actors whose timers are due by `timeMs`. */
export async function fireTimers(batch: Batch, timeMs: number): Promise<void> {
  const { compiled, actors, state, yielder, checkpoint } = batch;
  let left = actorsPerCommit;
  checkpoint.timersMs = Math.max(checkpoint.timersMs, timeMs);
  if (!compiled.operator?.wake) return;
  // An actor that wakes may set another timer that is due already.
  while (left > 0 && earliestMs(state, part.timers) <= timeMs) {
    for (const actor of actors.due(part.timers, timeMs)) {
      if (actor.wakeAtMs === null || actor.wakeAtMs > timeMs) continue;
      compiled.operator.wake(batch, actor);
      actors.save(actor);
      checkpoint.unemitted = true;
      if (--left === 0) break;
      if (yielder.due()) await yielder.yield();
    }
  }
  batch.unfinished ||= left === 0;
  batch.sendEmitted();
}

/** Forgets the keys that had no message in the `ttl` before `timeMs`. Returns whether there were any. */
export async function expireKeys(batch: Batch, timeMs: number): Promise<boolean> {
  const { compiled, actors, state, output, yielder, checkpoint } = batch;
  const { operator, plan } = compiled;
  if (!operator || plan.ttlMs === null) return false;
  let left = actorsPerCommit;
  let forgot = false;
  for (const actor of actors.due(part.seen, timeMs - plan.ttlMs)) {
    if (left-- === 0 || !output.hasRoom) {
      batch.unfinished = true;
      break;
    }
    // A busy key is listed anew once for each ttl, not once for each message.
    actor.listedMs = actor.seenMs;
    if (Number(actor.seenMs) <= timeMs - plan.ttlMs) {
      if (output.mirrors) for (const row of operator.rows(state, actor, everything)) output.remove(row);
      operator.forget?.(state, actor);
      actor.state = null;
      checkpoint.unemitted = forgot = true;
    }
    actors.save(actor);
    if (yielder.due()) await yielder.yield();
  }
  output.flush();
  return forgot;
}

/** For a `ttl` that is new: every key counts as seen now. Safe to do again after a crash. */
export async function startTrackingTtl(store: Store, compiled: CompiledPipeline): Promise<void> {
  const nowMs = compiled.clock.now();
  const listSome = async (transaction: Transaction, from: Bytes): Promise<Bytes | undefined> => {
    const state = compiled.state(transaction);
    const actors = new ActorStore(state, compiled.keyTypes);
    const yielder = new Yielder(compiled.clock);
    let left = actorsPerCommit;
    for (const { key, value } of state.range(from, afterPrefix(part.actors))) {
      if (left-- === 0) return key;
      actors.save({ ...actorFrom(key.slice(1), value, compiled.keyTypes), seenMs: nowMs, listedMs: nowMs });
      if (yielder.due()) await yielder.yield();
    }
    return undefined;
  };
  for (let next: Bytes | undefined = part.actors; next !== undefined; ) {
    const from: Bytes = next;
    next = await store.write((transaction) => listSome(transaction, from));
  }
}

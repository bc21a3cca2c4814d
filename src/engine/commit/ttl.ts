import { part } from '../../store/layout.ts';
import type { Store, Transaction } from '../../store/store.ts';
import { Yielder } from '../../system/yielder.ts';
import type { Bytes } from '../../values/key.ts';
import { ActorStore } from '../state/actor-store.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { Batch } from './batch.ts';

const actorsPerCommit = 50_000;

/** Forgets the keys that had no message in the `ttl` before `timeMs`. Returns whether there were any. */
export async function expireKeys(batch: Batch, timeMs: number, _forgetByMs?: number): Promise<boolean> {
  const { compiled, actors, state, output, yielder, checkpoint } = batch;
  const { operator, plan } = compiled;
  if (plan.ttlMs === null) return false;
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
      output.forget(state, actor);
      operator.forget?.(state, actor);
      actor.state = null;
      checkpoint.unemitted = forgot = true;
      if (operator.forgetsWithoutRetracting) checkpoint.hasForgotten = true;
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
    const actors = new ActorStore(compiled.state(transaction), compiled.keyTypes);
    const yielder = new Yielder(compiled.clock);
    let left = actorsPerCommit;
    for (const actor of actors.from(from)) {
      if (left-- === 0) return actor.address;
      actors.save({ ...actor, seenMs: nowMs, listedMs: nowMs });
      if (yielder.due()) await yielder.yield();
    }
    return undefined;
  };
  for (let next: Bytes | undefined = ''; next !== undefined; ) {
    const from: Bytes = next;
    next = await store.write((transaction) => listSome(transaction, from));
  }
}

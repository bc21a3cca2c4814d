import { part } from '../../store/layout.ts';
import type { Store, Transaction } from '../../store/store.ts';
import { Yielder } from '../../system/yielder.ts';
import type { Bytes } from '../../values/key.ts';
import { ActorStore } from '../state/actor-store.ts';
import { checkpointOf, putCheckpoint } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { Batch } from './batch.ts';

const actorsPerCommit = 50_000;

/** Times of being seen are rounded up to this share of the `ttl`, so that few barriers tell a replay all of them. */
const stepsPerTtl = 100;
const leastStepMs = 100;

export function seenMsAt(nowMs: number, ttlMs: number | null): number {
  if (ttlMs === null) return nowMs;
  const stepMs = Math.max(leastStepMs, Math.floor(ttlMs / stepsPerTtl));
  return Math.ceil(nowMs / stepMs) * stepMs;
}

/** Forgets the keys that had no message in the `ttl` before `timeMs`, or none after `forgetByMs`. Returns whether there were any. */
export async function expireKeys(batch: Batch, timeMs: number, forgetByMs?: number): Promise<boolean> {
  const { compiled, actors, state, output, yielder, checkpoint } = batch;
  const { operator, plan } = compiled;
  if (plan.ttlMs === null) return false;
  checkpoint.ttl ??= { forgotten: 0, isPartial: checkpoint.counts.records > 0 };
  const { ttl } = checkpoint;
  const byMs = Math.max(forgetByMs ?? timeMs - plan.ttlMs, ttl.isUnfinished ? Number(ttl.forgetByMs) : -Infinity);
  let left = actorsPerCommit;
  let forgot = false;
  for (const actor of actors.due(part.seen, byMs)) {
    if (left-- === 0 || !output.hasRoom) {
      batch.unfinished = true;
      break;
    }
    // A busy key is listed anew once for each ttl, not once for each message.
    actor.listedMs = actor.seenMs;
    if (Number(actor.seenMs) <= byMs) {
      output.forget(state, actor);
      operator.forget?.(state, actor);
      actor.state = null;
      checkpoint.unemitted = forgot = true;
      ttl.forgotten++;
      if (operator.forgetsWithoutRetracting) checkpoint.hasForgotten = true;
    }
    actors.save(actor);
    if (yielder.due()) await yielder.yield();
  }
  if (byMs > -Infinity) Object.assign(ttl, { forgetByMs: byMs, isUnfinished: batch.unfinished });
  output.flush();
  return forgot;
}

/** For a `ttl` that is new: every key counts as seen now. Safe to do again after a crash. */
export async function startTrackingTtl(store: Store, compiled: CompiledPipeline): Promise<void> {
  const nowMs = seenMsAt(compiled.clock.now(), compiled.plan.ttlMs);
  const listSome = async (transaction: Transaction, from: Bytes): Promise<Bytes | undefined> => {
    const actors = new ActorStore(compiled.state(transaction), compiled.keyTypes);
    const yielder = new Yielder(compiled.clock);
    let left = actorsPerCommit;
    for (const actor of actors.from(from)) {
      if (left-- === 0) return actor.address;
      actors.save({ ...actor, seenMs: nowMs, listedMs: nowMs });
      if (yielder.due()) await yielder.yield();
    }
    beginRecord(compiled.state(transaction), nowMs);
    return undefined;
  };
  for (let next: Bytes | undefined = ''; next !== undefined; ) {
    const from: Bytes = next;
    next = await store.write((transaction) => listSome(transaction, from));
  }
}

/** Barriers cannot say both what an earlier `ttl` forgot and that all keys were seen anew. */
function beginRecord(state: Transaction, seenMs: number): void {
  const checkpoint = checkpointOf(state);
  const { barriers, ttl: { forgotten = 0, isPartial } = {} } = checkpoint;
  checkpoint.ttl = { forgotten, isPartial, isLost: forgotten > 0, since: [barriers?.next ?? 0, seenMs] };
  if (barriers) barriers.last = { ...barriers.last, seenMs, forgetByMs: undefined };
  putCheckpoint(state, checkpoint);
}

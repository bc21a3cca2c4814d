import { part } from '../store/layout.ts';
import type { Store, Transaction } from '../store/store.ts';
import { Breath } from '../system/breath.ts';
import { afterPrefix, type Bytes } from '../values/key.ts';
import type { Batch } from './batch.ts';
import type { Build } from './build.ts';
import { actorFrom, Directory, earliestMs } from './directory.ts';
import { everything } from './results.ts';

const actorsPerCommit = 50_000;

/** Wakes the actors whose timers are due by `timeMs`. */
export async function fireTimers(batch: Batch, timeMs: number): Promise<void> {
  const { build, directory, memory, breath, ledger } = batch;
  let left = actorsPerCommit;
  ledger.timersMs = Math.max(ledger.timersMs, timeMs);
  if (!build.behaviour?.wake) return;
  // An actor that wakes may set another timer that is due already.
  while (left > 0 && earliestMs(memory, part.timers) <= timeMs) {
    for (const actor of directory.due(part.timers, timeMs)) {
      if (actor.wakeAtMs === null || actor.wakeAtMs > timeMs) continue;
      build.behaviour.wake(batch, actor);
      directory.save(actor);
      ledger.unemitted = true;
      if (--left === 0) break;
      if (breath.due()) await breath.take();
    }
  }
  batch.unfinished ||= left === 0;
  batch.sendEmitted();
}

/** Forgets the keys that had no message in the `ttl` before `timeMs`. Returns whether there were any. */
export async function forgetSilent(batch: Batch, timeMs: number): Promise<boolean> {
  const { build, directory, memory, output, breath, ledger } = batch;
  const { behaviour, plan } = build;
  if (!behaviour || plan.ttlMs === null) return false;
  let left = actorsPerCommit;
  let forgot = false;
  for (const actor of directory.due(part.seen, timeMs - plan.ttlMs)) {
    if (left-- === 0 || !output.hasRoom) {
      batch.unfinished = true;
      break;
    }
    // A busy key is listed anew once for each ttl, not once for each message.
    actor.listedMs = actor.seenMs;
    if (Number(actor.seenMs) <= timeMs - plan.ttlMs) {
      if (output.mirrors) for (const row of behaviour.rows(memory, actor, everything)) output.remove(row);
      behaviour.forget?.(memory, actor);
      actor.state = null;
      ledger.unemitted = forgot = true;
    }
    directory.save(actor);
    if (breath.due()) await breath.take();
  }
  output.flush();
  return forgot;
}

/** For a `ttl` that is new: every key counts as seen now. Safe to do again after a crash. */
export async function startTrackingSilence(store: Store, build: Build): Promise<void> {
  const nowMs = build.clock.now();
  const listSome = async (transaction: Transaction, from: Bytes): Promise<Bytes | undefined> => {
    const memory = build.memory(transaction);
    const directory = new Directory(memory, build.keyTypes);
    const breath = new Breath(build.clock);
    let left = actorsPerCommit;
    for (const { key, value } of memory.range(from, afterPrefix(part.actors))) {
      if (left-- === 0) return key;
      directory.save({ ...actorFrom(key.slice(1), value, build.keyTypes), seenMs: nowMs, listedMs: nowMs });
      if (breath.due()) await breath.take();
    }
    return undefined;
  };
  for (let next: Bytes | undefined = part.actors; next !== undefined; ) {
    const from: Bytes = next;
    next = await store.write((transaction) => listSome(transaction, from));
  }
}

import type { Actor, DirtyRange } from '../../../actors/operator.ts';
import { part } from '../../store/layout.ts';
import { first, within } from '../../store/store.ts';
import type { Row } from '../../values/value.ts';
import type { Delta } from '../fold/delta.ts';
import type { Batch } from './batch.ts';

type DirtyActor = [key: Row, ranges: DirtyRange[]];

/** Hands each touched actor its message. What changes is reported at once if `emitting`, else noted for later. */
export async function merge(batch: Batch, delta: Delta, emitting: boolean): Promise<void> {
  const { compiled, actors, output, yielder, state } = batch;
  const { combiner } = delta;
  for (const row of delta.rows) {
    output.update(row);
    if (yielder.due()) await yielder.yield();
  }
  if (!combiner) return;
  const reports = compiled.operator?.report !== undefined && !compiled.final;
  // Behind changes that still wait, a key might be reported twice in one emission.
  const atOnce = emitting && first(within(state, part.dirty)) === undefined;
  for (const { address, key, message } of delta.envelopes()) {
    const actor = actors.load(address, key);
    const ranges = combiner.deliver(batch, actor, message);
    if (compiled.plan.ttlMs !== null) {
      actor.seenMs = batch.packing.nowMs;
      actor.listedMs ??= actor.seenMs;
    }
    actors.save(actor);
    if (reports && output.isWanted) {
      if (atOnce && output.hasRoom) report(batch, actor, ranges);
      else note(batch, actor, ranges);
    }
    if (yielder.due(1 + ranges.length)) await yielder.yield();
  }
  batch.sendEmitted();
}

function report({ compiled, state, output }: Batch, actor: Actor, ranges: DirtyRange[]): void {
  compiled.operator?.report?.(state, actor, ranges, output);
}

function note({ state }: Batch, { address, key }: Actor, ranges: DirtyRange[]): void {
  const [, earlier = []] = state.get<DirtyActor>(part.dirty + address) ?? [];
  const all =
    earlier.length === 0 ? ranges : [...new Map([...earlier, ...ranges].map((mark) => [mark.join(), mark])).values()];
  state.put(part.dirty + address, [key, all] satisfies DirtyActor);
}

/** Reports the changes that were noted, as far as there is room. */
export async function emitDirty(batch: Batch): Promise<void> {
  const { state, actors, output, yielder, compiled } = batch;
  for (const { key, value } of within<DirtyActor>(state, part.dirty)) {
    if (!output.hasRoom) {
      batch.unfinished = true;
      break;
    }
    const [actorKey, ranges] = value;
    if (output.isWanted && !compiled.final) report(batch, actors.load(key.slice(1), actorKey), ranges);
    state.remove(key);
    if (yielder.due(ranges.length)) await yielder.yield();
  }
  output.flush();
}

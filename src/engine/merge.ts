import type { Actor, Mark } from '../../actors/actor.ts';
import { part } from '../store/layout.ts';
import { first, within } from '../store/store.ts';
import type { Row } from '../values/value.ts';
import type { Batch } from './batch.ts';
import type { Delta } from './delta.ts';

type Unreported = [key: Row, marks: Mark[]];

/** Hands each touched actor its message. What changes is reported at once if `emitting`, else noted for later. */
export async function merge(batch: Batch, delta: Delta, emitting: boolean): Promise<void> {
  const { build, directory, output, breath, memory } = batch;
  const { post } = delta;
  for (const row of delta.rows) {
    output.update(row);
    if (breath.due()) await breath.take();
  }
  if (!post) return;
  const reports = build.behaviour?.report !== undefined && !build.final;
  // Behind changes that still wait, a key might be reported twice in one emission.
  const atOnce = emitting && first(within(memory, part.unreported)) === undefined;
  for (const { address, key, message } of delta.envelopes()) {
    const actor = directory.load(address, key);
    const marks = post.deliver(batch, actor, message);
    if (build.plan.ttlMs !== null) {
      actor.seenMs = batch.packing.nowMs;
      actor.listedMs ??= actor.seenMs;
    }
    directory.save(actor);
    if (reports && output.isWanted) {
      if (atOnce && output.hasRoom) report(batch, actor, marks);
      else note(batch, actor, marks);
    }
    if (breath.due(1 + marks.length)) await breath.take();
  }
  batch.sendEmitted();
}

function report({ build, memory, output }: Batch, actor: Actor, marks: Mark[]): void {
  build.behaviour?.report?.(memory, actor, marks, output);
}

function note({ memory }: Batch, { address, key }: Actor, marks: Mark[]): void {
  const [, earlier = []] = memory.get<Unreported>(part.unreported + address) ?? [];
  const all =
    earlier.length === 0 ? marks : [...new Map([...earlier, ...marks].map((mark) => [mark.join(), mark])).values()];
  memory.put(part.unreported + address, [key, all] satisfies Unreported);
}

/** Reports the changes that were noted, as far as there is room. */
export async function reportNoted(batch: Batch): Promise<void> {
  const { memory, directory, output, breath, build } = batch;
  for (const { key, value } of within<Unreported>(memory, part.unreported)) {
    if (!output.hasRoom) {
      batch.unfinished = true;
      break;
    }
    const [actorKey, marks] = value;
    if (output.isWanted && !build.final) report(batch, directory.load(key.slice(1), actorKey), marks);
    memory.remove(key);
    if (breath.due(marks.length)) await breath.take();
  }
  output.flush();
}

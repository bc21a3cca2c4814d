import type { Actor, DirtyRange } from '../../../actors/operator.ts';
import { part } from '../../store/layout.ts';
import { first, within } from '../../store/store.ts';
import type { Row } from '../../values/value.ts';
import type { Delta } from '../fold/delta.ts';
import type { Batch } from './batch.ts';

type DirtyActor = [key: Row, ranges: DirtyRange[]];

/** Sends the rows of a pipeline of steps alone straight out. */
export async function passRows({ output, yielder }: Batch, { rows, rowInfo: info, lines }: Delta): Promise<void> {
  if (lines) output.sinks.appendLines(lines.finish());
  for (let index = 0, at = 0; index < rows.length; index++, at += 4) {
    if (info.length > 0) output.append(rows[index], info[at], info[at + 1], info[at + 2], info[at + 3]);
    else output.append(rows[index], Number.NaN);
    if (yielder.due()) await yielder.yield();
  }
}

/** Hands each touched actor its combined message. What changes is emitted at once if `emitting`, else marked dirty. */
export async function merge(batch: Batch, delta: Delta, emitting: boolean): Promise<void> {
  const { compiled, actors, output, yielder, state } = batch;
  const { operator } = compiled;
  const reports = operator.report !== undefined && !compiled.final;
  // Behind changes that still wait, a key might be reported twice in one emission.
  const atOnce = emitting && first(within(state, part.dirty)) === undefined;
  await yielder.through(delta.messages.table.sortAhead());
  for (const { address, key, message } of delta.envelopes()) {
    const actor = actors.load(address, key);
    const ranges = delta.combiner.deliver(batch, actor, message);
    batch.saveSeen(actor);
    if (reports && ranges.length > 0 && output.isWanted) {
      const left = atOnce && output.hasRoom ? operator.report?.(state, actor, ranges, output) : ranges;
      if (left) markDirty(batch, actor, left);
    }
    if (yielder.due(1 + ranges.length)) await yielder.yield();
  }
}

function markDirty({ state }: Batch, { address, key }: Actor, ranges: DirtyRange[]): void {
  const [, earlier = []] = state.get<DirtyActor>(part.dirty + address) ?? [];
  const all =
    earlier.length === 0
      ? ranges
      : [...new Map([...earlier, ...ranges].map((range) => [range.join(), range])).values()];
  state.put(part.dirty + address, [key, all] satisfies DirtyActor);
}

/** Emits the changes that were marked dirty, as far as there is room. */
export async function emitDirty(batch: Batch): Promise<void> {
  const { state, actors, output, yielder, compiled } = batch;
  for (const { key, value } of within<DirtyActor>(state, part.dirty)) {
    const [actorKey, ranges] = value;
    const report = (): DirtyRange[] | undefined =>
      output.isWanted && !compiled.final
        ? compiled.operator.report?.(state, actors.load(key.slice(1), actorKey), ranges, output)
        : undefined;
    const left = output.hasRoom ? report() : ranges;
    if (left) {
      state.put(key, [actorKey, left] satisfies DirtyActor);
      batch.unfinished = true;
      break;
    }
    state.remove(key);
    if (yielder.due(ranges.length)) await yielder.yield();
  }
  output.flush();
}

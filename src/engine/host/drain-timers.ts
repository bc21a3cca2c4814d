import { part } from '../../store/layout.ts';
import { read, type Store } from '../../store/store.ts';
import type { Log } from '../../system/log.ts';
import { afterPrefix } from '../../values/key.ts';
import type { Processor } from '../run/processor.ts';
import type { Run } from '../run/run.ts';

/** A timer may set itself again for ever. This allows some millions of them. */
export const maxTimerCommits = 20;

/**
 * After a drain: with `timers`, lets time run on to the last timer that is pending. Says how many are left, since the
 * rows that they would emit are otherwise missed in silence.
 */
export async function drainTimers(
  run: Run,
  processor: Processor,
  { store, timers }: { store: Store; timers?: boolean },
  log: Log,
): Promise<void> {
  const { compiled } = processor;
  const { operator } = compiled.plan;
  const lastTimerMs = processor.lastTimerMs();
  if (operator.timers !== 'emitting' || lastTimerMs === -Infinity) return;
  if (timers) await run.finish(() => ({ ...processor.times(true), timersMs: lastTimerMs }), maxTimerCommits);
  const pending = read(store, (view) => {
    let count = 0;
    for (const _ of compiled.view(view).keys(part.timers, afterPrefix(part.timers))) count++;
    return count;
  });
  if (pending === 0) return;
  const left = pending === 1 ? '1 timer is still pending' : `${pending} timers are still pending`;
  log.info(timers ? `${left}, set by those that fired` : `${left}; add --timers to fire them too`);
}

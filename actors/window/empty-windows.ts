import { part } from '../../src/store/layout.ts';
import { first, type Transaction, type View, within } from '../../src/store/store.ts';
import type { Bytes } from '../../src/values/key.ts';
import type { AggregateSet } from '../aggregate/aggregate-set.ts';
import type { OperatorContext } from '../operator.ts';
import { type Filled, windowRow } from './closable.ts';
import type { Grid } from './grid.ts';
import { listingKey, paneKey, panesOf } from './panes.ts';

const visitsPerCommit = 100_000;

/**
 * For `empty: true`. As a window closes, each key that has begun and has no pane in it gets an empty one, so that
 * reading, emitting and expiring need know nothing of this. It is the window's first pane, which no open window has.
 * Each key's earliest pane is noted in an entry that counts as one of its panes, so the actor outlives `keep`.
 */
export class EmptyWindows {
  constructor(
    private readonly grid: Grid,
    private readonly aggregates: AggregateSet,
  ) {}

  /** Notes a pane that has events. Returns how many entries that adds. */
  begin(state: Transaction, address: Bytes, pane: number): number {
    const known = state.get<number>(part.inputRows + address);
    if (known === undefined || pane < known) state.put(part.inputRows + address, pane);
    return known === undefined ? 1 : 0;
  }

  forget(state: Transaction, address: Bytes): void {
    state.remove(part.inputRows + address);
  }

  /** The first window from `from` on that starts after some key's first event, or Infinity. */
  firstDue(state: View, from: number): number {
    let due = Infinity;
    for (const { value: pane } of within<number>(state, part.inputRows)) {
      due = Math.min(due, this.grid.lastWindowWith(pane) + 1);
      if (due <= from) return from;
    }
    return due;
  }

  /** Fills the windows that end in (`afterMs`, `toMs`] while there is room, and if it `emits`, gives their rows. */
  async fill(context: OperatorContext, afterMs: number, toMs: number, emits: boolean): Promise<Filled> {
    const { grid, aggregates } = this;
    const { state, changes, actors, yielder } = context;
    const [from, end] = [afterMs, toMs].map(grid.firstEndingAfter);
    const stored = aggregates.store(aggregates.empty);
    let panes = 0;
    let visits = 0;
    for (let window = from < end ? this.firstDue(state, from) : end; window < end; window++) {
      const pane = grid.firstPane(window);
      for (const { key, value: earliestPane } of within<number>(state, part.inputRows)) {
        visits++;
        if (yielder.due()) await yielder.yield();
        const address = key.slice(1);
        if (earliestPane >= pane || first(panesOf(state, address, pane, grid.endPane(window)))) continue;
        state.put(paneKey(address, pane), stored);
        state.put(listingKey(pane, address), null);
        panes++;
        const actor = actors.load(address);
        actor.state = Number(actor.state) + 1;
        actors.save(actor);
        if (!emits) continue;
        changes.update(
          windowRow(grid.startMs(window), grid.endMs(window), aggregates.row(actor.key, aggregates.empty)),
        );
      }
      if (window + 1 < end && (visits >= visitsPerCommit || !changes.hasRoom)) {
        return { panes, reachedMs: grid.endMs(window) };
      }
    }
    return { panes, reachedMs: toMs };
  }
}

import type { FixedWindow } from '../../src/plan/operator-plan.ts';
import { part } from '../../src/store/layout.ts';
import { first, type Transaction, type View, within } from '../../src/store/store.ts';
import { type Bytes, decodeNumber, encodeNumber } from '../../src/values/key.ts';
import type { Row } from '../../src/values/value.ts';
import type { AggregateSet, StoredCells } from '../aggregate/aggregate-set.ts';
import { holdsMembers, removeMembers } from '../aggregate/members.ts';
import type { Partials } from '../aggregate/partials.ts';
import {
  type Actor,
  type Changes,
  type DirtyRange,
  type KeyedView,
  type Operator,
  type OperatorContext,
  type ScanPosition,
  type Span,
  windowColumns,
} from '../operator.ts';
import { type ClosableWindows, type WindowCursor, windowRow } from './closable.ts';
import { Closing, type ClosingOptions } from './closing.ts';
import { EmptyWindows } from './empty-windows.ts';
import { Grid } from './grid.ts';
import { PaneCombiner, type PaneKeeper } from './pane-combiner.ts';
import type { Panes } from './pane-table.ts';
import { listedPanes, listingKey, paneKey, panesOf, removePane } from './panes.ts';
import { Slider } from './slider.ts';
import { Sweep } from './sweep.ts';

const maxRunWindows = 4096;

/**
 * Tumbling and sliding windows. An event updates one pane, and windows are put together only when they are read.
 * An actor's state is the number of its panes; a dirty range is a run of panes.
 */
export class FixedWindows implements Operator<number>, ClosableWindows, PaneKeeper {
  readonly inputs;
  readonly windows = this;
  readonly empties: EmptyWindows | undefined;
  private readonly grid: Grid;

  constructor(
    private readonly aggregates: AggregateSet,
    window: FixedWindow,
    private readonly closing: ClosingOptions,
  ) {
    this.inputs = aggregates.inputs;
    this.grid = new Grid(window);
    this.empties = window.empty ? new EmptyWindows(this.grid, aggregates) : undefined;
  }

  finalStep(): Closing['run'] {
    return new Closing(this, this.closing).run;
  }

  combiner(): PaneCombiner {
    return new PaneCombiner(this.aggregates, this);
  }

  paneOf(timeMs: number): number {
    return this.grid.paneOf(timeMs);
  }

  isLate(timeMs: number, watermarkMs: number): boolean {
    return timeMs < watermarkMs && this.grid.paneStartMs(this.grid.paneOf(timeMs) + 1) <= watermarkMs;
  }

  mergePanes({ state }: OperatorContext, actor: Actor, message: Panes, partials: Partials): DirtyRange[] {
    const { address } = actor;
    const isNew = actor.state === null;
    let panes = Number(actor.state);
    const ranges: DirtyRange[] = [];
    for (const [pane, partial] of message) {
      const owner = address + encodeNumber(pane);
      const stored = isNew ? undefined : state.get<StoredCells>(part.panes + owner);
      const cells = partials.mergeInto(this.aggregates.load(stored), partial, state, owner);
      if (this.aggregates.isEmptied(cells)) {
        if (!stored) continue;
        removePane(state, address, pane);
        removeMembers(state, owner);
        panes--;
      } else {
        state.put(paneKey(address, pane), this.aggregates.store(cells));
        if (!stored) {
          state.put(listingKey(pane, address), null);
          panes += 1 + (this.empties?.begin(state, address, pane) ?? 0);
        }
      }
      ranges.push([pane, pane]);
    }
    actor.state = panes || null;
    return ranges;
  }

  rows(state: View, actor: Actor, span: Span): Iterable<Row> {
    return this.slide(state, actor, this.firstIn(span), this.grid.firstStartingFrom(span.toMs));
  }

  /** What is left over is given as a run of panes with the window to go on from. */
  report(state: View, actor: Actor, ranges: DirtyRange[], changes: Changes): DirtyRange[] | undefined {
    const { grid } = this;
    const spans = ranges.map(([firstPane, lastPane, from = grid.firstWindowWith(firstPane)]) => ({ from, lastPane }));
    const runs: typeof spans = [];
    for (const span of spans.sort((a, b) => a.from - b.from)) {
      const run = runs.at(-1);
      if (run && span.from <= grid.lastWindowWith(run.lastPane) + 1)
        run.lastPane = Math.max(run.lastPane, span.lastPane);
      else runs.push(span);
    }
    for (const [index, run] of runs.entries()) {
      const end = grid.lastWindowWith(run.lastPane) + 1;
      const rows = this.slide(state, actor, run.from, end);
      for (const row of this.aggregates.changes ? this.withEmptied(rows, actor, run.from, end) : rows) {
        if (!changes.hasRoom) {
          run.from = grid.firstStartingFrom(row[0] as number);
          return runs.slice(index).map(({ from, lastPane }) => [grid.firstPane(from), lastPane, from]);
        }
        if (row.length === windowColumns.length + actor.key.length) changes.remove(row);
        else changes.update(row);
      }
    }
    return undefined;
  }

  /** Adds, for each window from `from` up to `end` that has no row, one with only the window and the key. */
  private *withEmptied(rows: Iterable<Row>, { key }: Actor, from: number, end: number): Iterable<Row> {
    const { startMs, endMs } = this.grid;
    let window = from;
    for (const row of rows) {
      for (; startMs(window) < (row[0] as number) || endMs(window) < (row[1] as number); window++) {
        yield windowRow(startMs(window), endMs(window), key);
      }
      yield row;
      window++;
    }
    for (; window < end; window++) yield windowRow(startMs(window), endMs(window), key);
  }

  outputWatermarkMs(_state: View, closedMs: number): number {
    return this.grid.startMs(this.grid.firstEndingAfter(closedMs));
  }

  /** Of sliding windows it begins with the one that ends with the newest pane: those after it have barely begun. */
  *newestFirst(state: View, actor: Actor, endsAfterMs: number, mayPass?: KeyedView['mayPass']): Iterable<Row> {
    const { grid } = this;
    const oldest = grid.firstEndingAfter(endsAfterMs);
    let end = Infinity;
    // Windows are put together forwards, so they are read in runs that grow.
    for (let length = 1; end > oldest; length = Math.min(length * 8, maxRunWindows)) {
      const pane = first(panesOf(state, actor.address, -Infinity, grid.endPane(end - 1), 'reverse'))?.pane;
      if (pane === undefined) return;
      end =
        end === Infinity
          ? Math.max(grid.firstWindowWith(pane), oldest) + 1
          : Math.min(end, grid.lastWindowWith(pane) + 1);
      const from = Math.max(end - length, oldest);
      if (from < end) yield* [...this.slide(state, actor, from, end, mayPass)].reverse();
      end = Math.min(from, end);
    }
  }

  *scan(keyed: KeyedView, span: Span, after?: ScanPosition): Iterable<Row | null> {
    const resumed = after ? this.grid.firstStartingFrom(after.startMs) : -Infinity;
    const from = Math.max(this.firstIn(span), resumed);
    const end = this.grid.firstStartingFrom(span.toMs);
    const sweep = new Sweep(this.grid, this.aggregates, from);
    for (const { rows } of sweep.windows(keyed, end, from === resumed ? after?.address : undefined)) {
      yield* rows;
      yield null;
    }
  }

  cursor(): WindowCursor {
    let sweep: Sweep | undefined;
    return (keyed, afterMs, toMs) => {
      const next = this.grid.firstEndingAfter(afterMs);
      if (sweep?.next !== next) sweep = new Sweep(this.grid, this.aggregates, next);
      return sweep.windows(keyed, this.grid.firstEndingAfter(toMs));
    };
  }

  nextEndMs(state: View, afterMs: number): number {
    const { grid } = this;
    const window = grid.firstEndingAfter(afterMs);
    const ahead = first(listedPanes(state, grid.firstPane(window), Infinity));
    const next = ahead ? Math.max(window, grid.firstWindowWith(ahead.pane)) : Infinity;
    return grid.endMs(next > window && this.empties ? Math.min(next, this.empties.firstDue(state, window)) : next);
  }

  drainedAtMs(state: View): number | undefined {
    const last = first(within(state, part.starts, 'reverse'));
    return last && this.grid.endMs(this.grid.lastWindowWith(decodeNumber(last.key, 1)));
  }

  *expire(state: Transaction, endMs: number): Iterable<Bytes> {
    const firstKept = this.grid.firstPane(this.grid.firstEndingAfter(endMs));
    const hasMembers = holdsMembers(state);
    for (const { pane, address } of listedPanes(state, -Infinity, firstKept)) {
      removePane(state, address, pane);
      if (hasMembers) removeMembers(state, address + encodeNumber(pane));
      yield address;
    }
  }

  forget(state: Transaction, { address }: Actor): void {
    for (const { pane } of panesOf(state, address, -Infinity, Infinity)) removePane(state, address, pane);
    removeMembers(state, address);
    this.empties?.forget(state, address);
  }

  private firstIn({ fromMs, endsAfterMs }: Span): number {
    return Math.max(this.grid.firstStartingFrom(fromMs), this.grid.firstEndingAfter(endsAfterMs));
  }

  /** One key's windows from `from` up to `end`. */
  private *slide(state: View, actor: Actor, from: number, end: number, mayPass?: KeyedView['mayPass']): Iterable<Row> {
    const { grid, aggregates } = this;
    const panes = panesOf(state, actor.address, grid.firstPane(from), grid.endPane(end - 1));
    if (grid.span === 1) {
      for (const { pane, stored } of panes) {
        yield windowRow(grid.startMs(pane), grid.endMs(pane), aggregates.row(actor.key, aggregates.load(stored)));
      }
      return;
    }
    const slider = new Slider(aggregates, actor);
    let ahead = panes.next().value;
    for (let window = from; window < end; window++) {
      slider.dropBefore(grid.firstPane(window));
      if (slider.isEmpty) {
        if (!ahead) return;
        window = Math.max(window, grid.firstWindowWith(ahead.pane));
      }
      for (; ahead && ahead.pane < grid.endPane(window); ahead = panes.next().value) {
        slider.push(state, ahead.pane, ahead.stored);
      }
      if (!mayPass || mayPass(slider.row())) {
        yield windowRow(grid.startMs(window), grid.endMs(window), slider.row());
        continue;
      }
      // The values stay the same, and so fail the filter, until a pane enters or leaves.
      const entersAt = ahead ? grid.firstWindowWith(ahead.pane) : Infinity;
      window = Math.max(window, Math.min(entersAt - 1, grid.lastWindowWith(slider.oldestPane)));
    }
  }
}

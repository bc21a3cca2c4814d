import { part } from '../src/store/layout.ts';
import { first, type Transaction, type View, within } from '../src/store/store.ts';
import type { FixedWindow } from '../src/topology/plan.ts';
import { type Bytes, decodeNumber, encodeNumber } from '../src/values/key.ts';
import type { Row } from '../src/values/value.ts';
import type { Actor, Behaviour, Changes, Follower, Mark, Place, Population, Span, Turn, Windows } from './actor.ts';
import { windowColumns, windowRow } from './actor.ts';
import { holdsMembers, removeMembers } from './members.ts';
import type { Partials } from './partials.ts';
import type { StoredCells, Tally } from './tally.ts';
import { Grid } from './windows/grid.ts';
import { type PaneKeeper, type PaneMessage, PanePost } from './windows/pane-post.ts';
import { listedPanes, listingKey, paneKey, panesOf, removePane } from './windows/panes.ts';
import { Slider } from './windows/slider.ts';
import { Sweep } from './windows/sweep.ts';

/**
 * Tumbling and sliding windows. An event updates one pane, and windows are put together only when they are read.
 * An actor's state is the number of its panes; a mark is a run of panes.
 */
export class FixedWindows implements Behaviour<PaneMessage>, Windows, PaneKeeper {
  readonly columns;
  readonly inputs;
  readonly windows = this;
  private readonly grid: Grid;

  constructor(
    private readonly tally: Tally,
    window: FixedWindow,
  ) {
    this.columns = [...windowColumns, ...tally.columns];
    this.inputs = tally.inputs;
    this.grid = new Grid(window);
  }

  post(): PanePost {
    return new PanePost(this.tally, this);
  }

  paneOf(timeMs: number): number {
    return this.grid.paneOf(timeMs);
  }

  isLate(timeMs: number, watermarkMs: number): boolean {
    return timeMs < watermarkMs && this.grid.paneStartMs(this.grid.paneOf(timeMs) + 1) <= watermarkMs;
  }

  receive({ memory }: Turn, actor: Actor, message: PaneMessage, partials: Partials): Mark[] {
    const { address } = actor;
    const isNew = actor.state === null;
    let panes = Number(actor.state);
    const marks: Mark[] = [];
    for (const [pane, partial] of message) {
      const owner = address + encodeNumber(pane);
      const stored = isNew ? undefined : memory.get<StoredCells>(part.panes + owner);
      if (!stored) {
        memory.put(listingKey(pane, address), null);
        panes++;
      }
      const cells = partials.mergeInto(this.tally.load(stored), partial, memory, owner);
      memory.put(paneKey(address, pane), this.tally.store(cells));
      marks.push([pane, pane]);
    }
    actor.state = panes;
    return marks;
  }

  rows(memory: View, actor: Actor, span: Span): Iterable<Row> {
    return this.slide(memory, actor, this.firstIn(span), this.grid.firstStartingFrom(span.toMs));
  }

  report(memory: View, actor: Actor, marks: Mark[], changes: Changes): void {
    const runs: [from: number, end: number][] = [];
    for (const [firstPane, lastPane] of marks.toSorted((a, b) => a[0] - b[0])) {
      const from = this.grid.firstWindowWith(firstPane);
      const end = this.grid.lastWindowWith(lastPane) + 1;
      const run = runs.at(-1);
      if (run && from <= run[1]) run[1] = Math.max(run[1], end);
      else runs.push([from, end]);
    }
    for (const [from, end] of runs) for (const row of this.slide(memory, actor, from, end)) changes.update(row);
  }

  /** Of a sliding window, the one that ends with the newest pane: those after it have barely begun. */
  newest(memory: View, actor: Actor, endsAfterMs: number): Row | undefined {
    const last = first(panesOf(memory, actor.address, -Infinity, Infinity, 'reverse'));
    if (!last) return undefined;
    const window = Math.max(this.grid.firstWindowWith(last.pane), this.grid.firstEndingAfter(endsAfterMs));
    return first(this.slide(memory, actor, window, window + 1));
  }

  *scan(population: Population, span: Span, after?: Place): Iterable<Row | null> {
    const resumed = after ? this.grid.firstStartingFrom(after.startMs) : -Infinity;
    const from = Math.max(this.firstIn(span), resumed);
    const end = this.grid.firstStartingFrom(span.toMs);
    const sweep = new Sweep(this.grid, this.tally, from);
    for (const { rows } of sweep.windows(population, end, from === resumed ? after?.address : undefined)) {
      yield* rows;
      yield null;
    }
  }

  follower(): Follower {
    let sweep: Sweep | undefined;
    return (population, afterMs, toMs) => {
      const next = this.grid.firstEndingAfter(afterMs);
      if (sweep?.next !== next) sweep = new Sweep(this.grid, this.tally, next);
      return sweep.windows(population, this.grid.firstEndingAfter(toMs));
    };
  }

  nextEndMs(memory: View, afterMs: number): number {
    const { grid } = this;
    const window = grid.firstEndingAfter(afterMs);
    const ahead = first(listedPanes(memory, grid.firstPane(window), Infinity));
    return ahead ? grid.endMs(Math.max(window, grid.firstWindowWith(ahead.pane))) : Infinity;
  }

  lastEndMs(memory: View): number | undefined {
    const last = first(within(memory, part.starts, 'reverse'));
    return last && this.grid.endMs(this.grid.lastWindowWith(decodeNumber(last.key, 1)));
  }

  *expire(memory: Transaction, endMs: number): Iterable<Bytes> {
    const firstKept = this.grid.firstPane(this.grid.firstEndingAfter(endMs));
    const hasMembers = holdsMembers(memory);
    for (const { pane, address } of listedPanes(memory, -Infinity, firstKept)) {
      removePane(memory, address, pane);
      if (hasMembers) removeMembers(memory, address + encodeNumber(pane));
      yield address;
    }
  }

  forget(memory: Transaction, { address }: Actor): void {
    for (const { pane } of panesOf(memory, address, -Infinity, Infinity)) removePane(memory, address, pane);
    removeMembers(memory, address);
  }

  private firstIn({ fromMs, endsAfterMs }: Span): number {
    return Math.max(this.grid.firstStartingFrom(fromMs), this.grid.firstEndingAfter(endsAfterMs));
  }

  /** One key's windows from `from` up to `end`. */
  private *slide(memory: View, actor: Actor, from: number, end: number): Iterable<Row> {
    const { grid, tally } = this;
    const panes = panesOf(memory, actor.address, grid.firstPane(from), grid.endPane(end - 1));
    if (grid.span === 1) {
      for (const { pane, stored } of panes) {
        yield windowRow(grid.startMs(pane), grid.endMs(pane), tally.row(actor.key, tally.load(stored)));
      }
      return;
    }
    const slider = new Slider(tally, actor);
    let ahead = panes.next().value;
    for (let window = from; window < end; window++) {
      slider.dropBefore(grid.firstPane(window));
      if (slider.isEmpty) {
        if (!ahead) return;
        window = Math.max(window, grid.firstWindowWith(ahead.pane));
      }
      for (; ahead && ahead.pane < grid.endPane(window); ahead = panes.next().value) {
        slider.push(memory, ahead.pane, ahead.stored);
      }
      yield windowRow(grid.startMs(window), grid.endMs(window), slider.row());
    }
  }
}

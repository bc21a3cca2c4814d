import { first } from '../../src/store/store.ts';
import type { Bytes } from '../../src/values/key.ts';
import type { Row } from '../../src/values/value.ts';
import type { AggregateSet, StoredCells } from '../aggregate/aggregate-set.ts';
import type { KeyedView } from '../operator.ts';
import { type EndingWindow, windowRow } from './closable.ts';
import type { Grid } from './grid.ts';
import { listedPanes, paneKey } from './panes.ts';
import { Slider } from './slider.ts';

/**
 * Moves through time, one window after another, holding only the panes of the window that it is at. A step costs what
 * enters, what leaves and what is given: keys that `then` would drop are not looked at until they change.
 */
export class Sweep {
  private readonly held = new Map<Bytes, Slider>();
  /** By pane, oldest first: the sliders that hold it. */
  private readonly holders = new Map<number, Slider[]>();
  /** The sliders that give a row, in order of address. */
  private shown: Slider[] = [];
  private unreadPane = -Infinity;

  constructor(
    private readonly grid: Grid,
    private readonly aggregates: AggregateSet,
    public next: number,
  ) {}

  /** Those before `end` that hold anything. Of the very first, only the keys after `after`. */
  *windows(keyed: KeyedView, end: number, after?: Bytes): Iterable<EndingWindow> {
    const { grid } = this;
    const firstWindow = this.next;
    while (this.next < end) {
      if (this.held.size === 0) {
        const ahead = first(listedPanes(keyed.state, grid.firstPane(this.next), grid.endPane(end - 1)));
        if (!ahead) break;
        this.next = Math.max(this.next, grid.firstWindowWith(ahead.pane));
      }
      const window = this.next++;
      const skipTo = window === firstWindow ? after : undefined;
      if (grid.span > 1) this.slideTo(keyed, window);
      const rows = grid.span > 1 ? this.slidingRows(window, skipTo) : this.tumblingRows(keyed, window, skipTo);
      yield { endMs: grid.endMs(window), rows };
    }
    this.next = Math.max(this.next, end);
  }

  private *tumblingRows({ state, keyOf }: KeyedView, window: number, after?: Bytes): Iterable<Row> {
    const startMs = this.grid.startMs(window);
    const endMs = this.grid.endMs(window);
    for (const { address } of listedPanes(state, window, window + 1, after)) {
      const cells = this.aggregates.load(state.get<StoredCells>(paneKey(address, window)));
      yield windowRow(startMs, endMs, this.aggregates.row(keyOf(address), cells));
    }
  }

  private slidingRows(window: number, after?: Bytes): Row[] {
    const startMs = this.grid.startMs(window);
    const endMs = this.grid.endMs(window);
    const sliders = after === undefined ? this.shown : this.shown.filter(({ actor }) => actor.address > after);
    return sliders.map((slider) => windowRow(startMs, endMs, slider.row()));
  }

  private slideTo(keyed: KeyedView, window: number): void {
    const firstPane = this.grid.firstPane(window);
    const changed = this.enter(keyed, Math.max(this.unreadPane, firstPane), this.grid.endPane(window));
    for (const [pane, sliders] of this.holders) {
      if (pane >= firstPane) break;
      this.holders.delete(pane);
      for (const slider of sliders) changed.push(slider);
    }
    const appearing: Slider[] = [];
    let anyHidden = false;
    for (const slider of changed) {
      slider.dropBefore(firstPane);
      if (slider.isEmpty) this.held.delete(slider.actor.address);
      const shows = !slider.isEmpty && (keyed.mayPass?.(slider.row()) ?? true);
      if (shows === slider.isShown) continue;
      slider.isShown = shows;
      if (shows) appearing.push(slider);
      else anyHidden = true;
    }
    if (anyHidden) this.shown = this.shown.filter(({ isShown }) => isShown);
    if (appearing.length > 0) this.shown = interleave(this.shown, appearing.sort(inOrder));
  }

  /** Reads the panes from `from` up to `end`, and returns the sliders that took them. */
  private enter({ state, keyOf }: KeyedView, from: number, end: number): Slider[] {
    const takers: Slider[] = [];
    this.unreadPane = end;
    for (const { pane, address } of listedPanes(state, from, end)) {
      const slider = this.held.get(address) ?? new Slider(this.aggregates, { address, key: keyOf(address) });
      if (slider.isEmpty) this.held.set(address, slider);
      slider.push(state, pane, state.get(paneKey(address, pane)));
      takers.push(slider);
      const holders = this.holders.get(pane);
      if (holders) holders.push(slider);
      else this.holders.set(pane, [slider]);
    }
    return takers;
  }
}

const inOrder = (a: Slider, b: Slider): number => (a.actor.address < b.actor.address ? -1 : 1);

/** Searches for each of the few, since comparing addresses costs far more than copying. */
function interleave(many: Slider[], few: Slider[]): Slider[] {
  const all: Slider[] = [];
  let copied = 0;
  for (const slider of few) {
    let low = copied;
    for (let high = many.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (inOrder(many[middle], slider) < 0) low = middle + 1;
      else high = middle;
    }
    while (copied < low) all.push(many[copied++]);
    all.push(slider);
  }
  while (copied < many.length) all.push(many[copied++]);
  return all;
}

import { first } from '../../src/store/store.ts';
import type { Bytes } from '../../src/values/key.ts';
import type { Row } from '../../src/values/value.ts';
import { type EndingWindow, type Population, windowRow } from '../actor.ts';
import type { StoredCells, Tally } from '../tally.ts';
import type { Grid } from './grid.ts';
import { listedPanes, paneKey } from './panes.ts';
import { Slider } from './slider.ts';

/** Moves through time, one window after another, holding only the panes of the window that it is at. */
export class Sweep {
  /** In order of address. */
  private sliders: Slider[] = [];
  private readonly byAddress = new Map<Bytes, Slider>();
  private unreadPane = -Infinity;

  constructor(
    private readonly grid: Grid,
    private readonly tally: Tally,
    public next: number,
  ) {}

  /** Those before `end` that hold anything. Of the very first, only the keys after `after`. */
  *windows(population: Population, end: number, after?: Bytes): Iterable<EndingWindow> {
    const { grid } = this;
    const firstWindow = this.next;
    while (this.next < end) {
      if (this.sliders.length === 0) {
        const ahead = first(listedPanes(population.memory, grid.firstPane(this.next), grid.endPane(end - 1)));
        if (!ahead) break;
        this.next = Math.max(this.next, grid.firstWindowWith(ahead.pane));
      }
      const window = this.next++;
      const skipTo = window === firstWindow ? after : undefined;
      if (grid.span > 1) this.slideTo(population, window);
      const rows = grid.span > 1 ? this.slidingRows(window, skipTo) : this.tumblingRows(population, window, skipTo);
      yield { endMs: grid.endMs(window), rows };
    }
    this.next = Math.max(this.next, end);
  }

  private *tumblingRows({ memory, keyOf }: Population, window: number, after?: Bytes): Iterable<Row> {
    const startMs = this.grid.startMs(window);
    const endMs = this.grid.endMs(window);
    for (const { address } of listedPanes(memory, window, window + 1, after)) {
      const cells = this.tally.load(memory.get<StoredCells>(paneKey(address, window)));
      yield windowRow(startMs, endMs, this.tally.row(keyOf(address), cells));
    }
  }

  private slidingRows(window: number, after?: Bytes): Row[] {
    const startMs = this.grid.startMs(window);
    const endMs = this.grid.endMs(window);
    const sliders = after === undefined ? this.sliders : this.sliders.filter(({ actor }) => actor.address > after);
    return sliders.map((slider) => windowRow(startMs, endMs, slider.row()));
  }

  private slideTo({ memory, keyOf }: Population, window: number): void {
    const firstPane = this.grid.firstPane(window);
    const entering: Slider[] = [];
    const from = Math.max(this.unreadPane, firstPane);
    this.unreadPane = this.grid.endPane(window);
    for (const { pane, address } of listedPanes(memory, from, this.unreadPane)) {
      let slider = this.byAddress.get(address);
      if (!slider) {
        slider = new Slider(this.tally, { address, key: keyOf(address) });
        this.byAddress.set(address, slider);
        entering.push(slider);
      }
      slider.push(memory, pane, memory.get(paneKey(address, pane)));
    }
    let kept = 0;
    for (const slider of this.sliders) {
      slider.dropBefore(firstPane);
      if (slider.isEmpty) this.byAddress.delete(slider.actor.address);
      else this.sliders[kept++] = slider;
    }
    this.sliders.length = kept;
    if (entering.length > 0) this.sliders = interleave(this.sliders, entering.sort(inOrder));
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

import type { Row } from '../../src/values/value.ts';
import type { AggregateSet } from '../aggregate/aggregate-set.ts';
import type { WeightedOrder } from '../aggregate/functions/aggregator.ts';
import { Partials, type PlainPartial } from '../aggregate/partials.ts';
import type { Actor, Combiner, DirtyRange, OperatorContext, Sharing } from '../operator.ts';

/** One key's partial aggregates in a batch, by pane. */
export type Panes = Iterable<[pane: number, partial: number]>;

export interface PaneKeeper {
  paneOf(timeMs: number): number;
  mergePanes(context: OperatorContext, actor: Actor, panes: Panes, partials: Partials): DirtyRange[];
}

type PlainPanes = [pane: number, partial: PlainPartial][];

interface Contents {
  latest: number[];
  several: Map<number, Map<number, number>>;
  partials: unknown;
}

const messageBytes = 24;
// A key's further panes are listed all over the store. Few are written twice, so a larger batch of them saves nothing.
const furtherPaneBytes = 2000;

/** Most keys of a large batch have one pane, and so need no object. A message is a place in `latest`. */
export class PaneCombiner implements Combiner<number>, Sharing<number> {
  readonly sharing: this | undefined;
  readonly shuffling: this | undefined;
  private readonly partials: Partials;
  /** For each message: the pane that it last touched, and that pane's partial. */
  private readonly latest: number[] = [];
  /** By message, if it has several panes: their partials. */
  private readonly several = new Map<number, Map<number, number>>();
  private furtherPanes = 0;

  constructor(
    aggregates: AggregateSet,
    private readonly keeper: PaneKeeper,
  ) {
    this.partials = new Partials(aggregates);
    this.sharing = this.shuffling = this.partials.isPortable ? this : undefined;
  }

  get bytes(): number {
    return this.partials.bytes + (this.latest.length / 2) * messageBytes + this.furtherPanes * furtherPaneBytes;
  }

  open(): number {
    return this.latest.push(Number.NaN, -1) - 2;
  }

  add(message: number, values: Row, at: number, order: WeightedOrder): void {
    this.partials.add(this.partialFor(message, this.keeper.paneOf(order.timeMs)), values, at, order);
  }

  contents(): Contents {
    return { latest: this.latest, several: this.several, partials: this.partials.contents() };
  }

  absorb(own: number, other: number, contents: unknown): void {
    const { latest, several, partials } = contents as Contents;
    for (const [pane, partial] of panesOf(latest, several, other)) {
      this.partials.absorb(this.partialFor(own, pane), partial, partials);
    }
  }

  toPlain(message: number): PlainPanes {
    const panes = panesOf(this.latest, this.several, message);
    return Array.from(panes, ([pane, partial]) => [pane, this.partials.toPlain(partial)]);
  }

  addPlain(own: number, plain: unknown): void {
    for (const [pane, partial] of plain as PlainPanes) this.partials.addPlain(this.partialFor(own, pane), partial);
  }

  private partialFor(message: number, pane: number): number {
    const { latest } = this;
    if (latest[message] !== pane) {
      latest[message + 1] = latest[message + 1] < 0 ? this.partials.open() : this.furtherPartial(message, pane);
      latest[message] = pane;
    }
    return latest[message + 1] | 0;
  }

  private furtherPartial(message: number, pane: number): number {
    let panes = this.several.get(message);
    if (!panes) {
      panes = new Map([[this.latest[message], this.latest[message + 1] | 0]]);
      this.several.set(message, panes);
    }
    let partial = panes.get(pane);
    if (partial === undefined) {
      partial = this.partials.open();
      panes.set(pane, partial);
      this.furtherPanes++;
    }
    return partial;
  }

  deliver(context: OperatorContext, actor: Actor, message: number): DirtyRange[] {
    return this.keeper.mergePanes(context, actor, panesOf(this.latest, this.several, message), this.partials);
  }
}

function panesOf(latest: number[], several: Contents['several'], message: number): Panes {
  return several.get(message) ?? (latest[message + 1] < 0 ? [] : [[latest[message], latest[message + 1] | 0]]);
}

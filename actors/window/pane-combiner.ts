import type { Row } from '../../src/values/value.ts';
import type { AggregateSet } from '../aggregate/aggregate-set.ts';
import type { WeightedOrder } from '../aggregate/functions/aggregator.ts';
import { Partials, type PlainPartial } from '../aggregate/partials.ts';
import type { Actor, Combiner, DirtyRange, OperatorContext, Sharing } from '../operator.ts';
import { type PaneLists, type Panes, PaneTable, panesIn } from './pane-table.ts';

export interface PaneKeeper {
  paneOf(timeMs: number): number;
  mergePanes(context: OperatorContext, actor: Actor, panes: Panes, partials: Partials): DirtyRange[];
}

type PlainPanes = [pane: number, partial: PlainPartial][];

interface Contents {
  lists: PaneLists;
  partials: unknown;
}

const listedBytes = 32;
/** Up to this many neighbouring panes, a batch writes their lists by time in order. */
const fewPanes = 8;
// A key's further panes are then listed all over the store. Few are written twice, so a larger batch of them saves nothing.
const scatteredPaneBytes = 2000;

export class PaneCombiner implements Combiner<number>, Sharing<number> {
  readonly sharing: this | undefined;
  readonly shuffling: this | undefined;
  private readonly partials: Partials;
  private readonly table: PaneTable;
  private messages = 0;
  private panes = 0;
  private leastPane = Infinity;
  private greatestPane = -Infinity;

  constructor(
    aggregates: AggregateSet,
    private readonly keeper: PaneKeeper,
  ) {
    this.partials = new Partials(aggregates);
    this.table = new PaneTable((pane) => this.openPartial(pane));
    this.sharing = this.shuffling = this.partials.isPortable ? this : undefined;
  }

  get bytes(): number {
    const { panes, messages } = this;
    const scattered = this.greatestPane - this.leastPane < fewPanes ? 0 : Math.max(0, panes - messages);
    return this.partials.bytes + panes * listedBytes + scattered * scatteredPaneBytes;
  }

  open(): number {
    this.messages++;
    return this.table.open();
  }

  add(message: number, values: Row, at: number, order: WeightedOrder): void {
    this.partials.add(this.table.partialFor(message, this.keeper.paneOf(order.timeMs)), values, at, order);
  }

  contents(): Contents {
    return { lists: this.table.lists, partials: this.partials.contents() };
  }

  absorb(own: number, other: number, contents: unknown): void {
    const { lists, partials } = contents as Contents;
    for (const [pane, partial] of panesIn(lists, other)) {
      this.partials.absorb(this.table.partialFor(own, pane), partial, partials);
    }
  }

  toPlain(message: number): PlainPanes {
    return Array.from(panesIn(this.table.lists, message), ([pane, partial]) => [pane, this.partials.toPlain(partial)]);
  }

  addPlain(own: number, plain: unknown): void {
    for (const [pane, partial] of plain as PlainPanes)
      this.partials.addPlain(this.table.partialFor(own, pane), partial);
  }

  prefetch(message: number): void {
    const partial = this.table.latestPartial(message);
    if (partial >= 0) this.partials.prefetch(partial);
  }

  deliver(context: OperatorContext, actor: Actor, message: number): DirtyRange[] {
    return this.keeper.mergePanes(context, actor, panesIn(this.table.lists, message), this.partials);
  }

  private openPartial(pane: number): number {
    this.panes++;
    this.leastPane = Math.min(this.leastPane, pane);
    this.greatestPane = Math.max(this.greatestPane, pane);
    return this.partials.open();
  }
}

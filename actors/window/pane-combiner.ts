import type { Row } from '../../src/values/value.ts';
import type { AggregateSet } from '../aggregate/aggregate-set.ts';
import type { WeightedOrder } from '../aggregate/functions/aggregator.ts';
import { Partials, type PlainPartial } from '../aggregate/partials.ts';
import type { Actor, Combiner, DirtyRange, OperatorContext, Sharing } from '../operator.ts';

/** By pane: a partial aggregate. */
export type PaneMessage = Map<number, number>;

export interface PaneKeeper {
  paneOf(timeMs: number): number;
  mergePanes(context: OperatorContext, actor: Actor, message: PaneMessage, partials: Partials): DirtyRange[];
}

type PlainPanes = [pane: number, partial: PlainPartial][];

const messageBytes = 200;
// A pane becomes two entries in the store, which wait in memory for the commit. Few are written twice, so a larger
// batch saves nothing, and scatters its writes over more pages.
const paneBytes = 2000;

export class PaneCombiner implements Combiner<PaneMessage>, Sharing<PaneMessage> {
  readonly sharing: this | undefined;
  readonly shuffling: this | undefined;
  private readonly partials: Partials;
  private ownBytes = 0;

  constructor(
    aggregates: AggregateSet,
    private readonly keeper: PaneKeeper,
  ) {
    this.partials = new Partials(aggregates);
    this.sharing = this.shuffling = this.partials.isPortable ? this : undefined;
  }

  get bytes(): number {
    return this.partials.bytes + this.ownBytes;
  }

  open(): PaneMessage {
    this.ownBytes += messageBytes;
    return new Map();
  }

  add(message: PaneMessage, values: Row, at: number, order: WeightedOrder): void {
    this.partials.add(this.partialFor(message, this.keeper.paneOf(order.timeMs)), values, at, order);
  }

  contents(): unknown {
    return this.partials.contents();
  }

  absorb(own: PaneMessage, other: PaneMessage, contents: unknown): void {
    for (const [pane, partial] of other) this.partials.absorb(this.partialFor(own, pane), partial, contents);
  }

  toPlain(message: PaneMessage): PlainPanes {
    return Array.from(message, ([pane, partial]) => [pane, this.partials.toPlain(partial)]);
  }

  addPlain(own: PaneMessage, plain: unknown): void {
    for (const [pane, partial] of plain as PlainPanes) this.partials.addPlain(this.partialFor(own, pane), partial);
  }

  private partialFor(message: PaneMessage, pane: number): number {
    let partial = message.get(pane);
    if (partial === undefined) {
      partial = this.partials.open();
      message.set(pane, partial);
      this.ownBytes += paneBytes;
    }
    return partial;
  }

  deliver(context: OperatorContext, actor: Actor, message: PaneMessage): DirtyRange[] {
    return this.keeper.mergePanes(context, actor, message, this.partials);
  }
}

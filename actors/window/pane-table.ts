/** One key's partial aggregates in a batch, by pane. */
export type Panes = Iterable<[pane: number, partial: number]>;

/** Plain data, fit for another thread. */
export interface PaneLists {
  /** Each link is a pane, its partial, and where the next link is, or one of the marks below. */
  links: number[];
  /** By message, if it has many panes: all their partials. */
  many: Map<number, Map<number, number>>;
}

const none = -1;
const inMany = -2;
const maxLinks = 4;

/**
 * The panes of each key in a batch. Most keys of a large batch have one or a few, and so need no object.
 * A message is the place of its first link, which has the pane that it last touched.
 */
export class PaneTable {
  readonly lists: PaneLists = { links: [], many: new Map() };

  constructor(private readonly openPartial: (pane: number) => number) {}

  open(): number {
    return this.lists.links.push(Number.NaN, none, none) - 3;
  }

  /** Below 0 if it has none. */
  latestPartial(message: number): number {
    return this.lists.links[message + 1] | 0;
  }

  partialFor(message: number, pane: number): number {
    const { links } = this.lists;
    if (links[message] !== pane) {
      links[message + 1] = links[message + 1] === none ? this.openPartial(pane) : this.otherPartial(message, pane);
      links[message] = pane;
    }
    return links[message + 1] | 0;
  }

  /** Keeps what the first link has, since the caller overwrites that. */
  private otherPartial(message: number, pane: number): number {
    const { links } = this.lists;
    let at = links[message + 2] | 0;
    let length = 1;
    for (; at >= 0 && links[at] !== pane; at = links[at + 2] | 0) length++;
    if (at === inMany || (at === none && length === maxLinks)) return this.partialAmongMany(message, pane);
    if (at === none) {
      at = links.push(pane, this.openPartial(pane), links[message + 2]) - 3;
      links[message + 2] = at;
    }
    const partial = links[at + 1];
    links[at] = links[message];
    links[at + 1] = links[message + 1];
    return partial;
  }

  private partialAmongMany(message: number, pane: number): number {
    const { links, many } = this.lists;
    let panes = many.get(message);
    if (!panes) {
      panes = new Map(panesIn(this.lists, message));
      many.set(message, panes);
      links[message + 2] = inMany;
    }
    let partial = panes.get(pane);
    if (partial === undefined) {
      partial = this.openPartial(pane);
      panes.set(pane, partial);
    }
    return partial;
  }
}

export function panesIn({ links, many }: PaneLists, message: number): Panes {
  if (links[message + 2] === inMany) return many.get(message) as Panes;
  if (links[message + 1] === none) return [];
  const panes: [pane: number, partial: number][] = [];
  // In order, they find their block of the store open.
  for (let at = message; at >= 0; at = links[at + 2] | 0) {
    let place = panes.length;
    for (; place > 0 && panes[place - 1][0] > links[at]; place--) panes[place] = panes[place - 1];
    panes[place] = [links[at], links[at + 1] | 0];
  }
  return panes;
}

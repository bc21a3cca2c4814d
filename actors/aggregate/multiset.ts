import type { AggregateCall } from '../../src/expression/expression.ts';
import { type Transaction, type View, within } from '../../src/store/store.ts';
import { invariant } from '../../src/system/invariant.ts';
import { type Bytes, encodeNumber, encodeSortValue, isShortened, shortenKey } from '../../src/values/key.ts';
import type { Row, Type, Value } from '../../src/values/value.ts';
import type { Aggregator, Cell, WeightedOrder } from './functions/aggregator.ts';
import { prefixOf } from './members.ts';

/** How many rows there are with these arguments and this time. */
type Member = [count: number, first: Value, second: Value, timeMs: number];

/** By sort key. */
export type MultisetChanges = Map<Bytes, Member>;

type Term = 'first' | 'second' | 'time';

/** The order in which each aggregate prefers rows; `-` is descending. Changing rows have no position to break ties. */
const orders: Record<string, (Term | `-${Term}`)[]> = {
  min: ['first'],
  max: ['-first'],
  first: ['time', 'first'],
  last: ['-time', '-first'],
  min_by: ['second', '-time', '-first'],
  max_by: ['-second', '-time', '-first'],
  collect_list: ['time', 'first'],
  collect_set: ['first'],
  count_distinct: ['first'],
};

const memberBytes = 200;
/** What `shortenKey` puts in place of a long key's end. */
const hashBytes = 32;

export const isMultiset = ({ name }: AggregateCall): boolean => Object.hasOwn(orders, name);

export interface MultisetPlace {
  aggregator: Aggregator;
  slot: number;
  cell: number;
  /** Where the arguments and the filter lie among a row's values. */
  inputs: number[];
  filterInput: number | null;
}

/**
 * An aggregate that cannot undo a row, over changing input. Its rows are stored in the order in which it prefers them,
 * so after a change its cells are made anew from the first few, however many there are.
 */
export class Multiset {
  private readonly order: { term: Term; descending: boolean; type: Type | undefined }[];
  private readonly usesTime: boolean;

  constructor(
    private readonly call: AggregateCall,
    readonly place: MultisetPlace,
  ) {
    this.order = orders[call.name].map((text) => {
      const term = text.replace('-', '') as Term;
      const type = term === 'time' ? undefined : call.arguments[term === 'first' ? 0 : 1].type;
      return { term, descending: text !== term, type };
    });
    this.usesTime = this.order.some(({ term }) => term === 'time');
  }

  /** Adds a row to a batch's changes, and returns by about how many bytes they grew. */
  note(changes: MultisetChanges, values: Row, at: number, { timeMs, weight = 1 }: WeightedOrder): number {
    const { inputs, filterInput } = this.place;
    if (filterInput !== null && values[at + filterInput] !== true) return 0;
    const first = values[at + inputs[0]];
    const second = inputs.length > 1 ? values[at + inputs[1]] : false;
    if ((first === null && !this.call.keepsNulls) || second === null) return 0;
    const member: Member = [weight, first, second, (this.usesTime && timeMs) || 0];
    const key = shortenKey(this.sortKeyOf(member));
    const known = changes.get(key);
    if (known) known[0] += weight;
    else changes.set(key, member);
    return known ? 0 : memberBytes + key.length + (typeof first === 'string' ? first.length : 0);
  }

  /** Stores the changes under `owner`, and brings its cells up to date. */
  apply(state: Transaction, owner: Bytes, changes: Iterable<[Bytes, Member]>, cells: Cell[]): void {
    const prefix = prefixOf(owner, this.place);
    let growth = 0;
    let hasChanged = false;
    for (const [sortKey, [weight, ...rest]] of changes) {
      if (weight === 0) continue;
      const before = state.get<Member>(prefix + sortKey)?.[0] ?? 0;
      const count = before + weight;
      invariant(count >= 0, 'only a row that was added is taken back');
      if (count > 0) state.put(prefix + sortKey, [count, ...rest] satisfies Member);
      else state.remove(prefix + sortKey);
      growth += Math.sign(count) - Math.sign(before);
      hasChanged = true;
    }
    if (this.call.name === 'count_distinct') (cells[this.place.cell] as number) += growth;
    else if (hasChanged) this.refill(state, prefix, cells);
  }

  private refill(state: View, prefix: Bytes, cells: Cell[]): void {
    const { aggregator, cell } = this.place;
    cells.splice(cell, aggregator.empty.length, ...aggregator.empty);
    let wanted = this.call.parameter ?? 1;
    for (const [count, first, second, timeMs] of this.members(state, prefix)) {
      const copies = this.call.name === 'collect_list' ? Math.min(count, wanted) : 1;
      const order = { timeMs, partition: 0, offset: 0 };
      for (let copy = 0; copy < copies; copy++) aggregator.add(cells, cell, first, second, order);
      wanted -= copies;
      if (wanted === 0) return;
    }
  }

  /** In order. The store has long keys with the same start in the order of their hashes, so those are sorted here. */
  private *members(state: View, prefix: Bytes): Iterable<Member> {
    let sortedStart: Bytes | undefined;
    for (const { key, value } of within<Member>(state, prefix)) {
      if (!isShortened(key.slice(prefix.length))) {
        yield value;
      } else if (key.slice(0, -hashBytes) !== sortedStart) {
        sortedStart = key.slice(0, -hashBytes);
        const alike = Array.from(within<Member>(state, sortedStart), (entry) => ({
          member: entry.value,
          sortKey: this.sortKeyOf(entry.value),
        }));
        for (const { member } of alike.sort((a, b) => (a.sortKey < b.sortKey ? -1 : 1))) yield member;
      }
    }
  }

  private sortKeyOf([, first, second, timeMs]: Member): Bytes {
    let key = '';
    for (const { term, descending, type } of this.order) {
      key += type
        ? encodeSortValue(term === 'first' ? first : second, type, descending)
        : encodeNumber(descending ? -timeMs : timeMs);
    }
    return key;
  }
}

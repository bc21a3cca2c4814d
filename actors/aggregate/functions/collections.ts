import type { Value } from '../../../src/values/value.ts';
import type { Aggregator, Cell, Order } from './aggregator.ts';
import { compare } from './extremes.ts';

interface Collecting<Item> {
  itemOf(value: Value, order: Order): Item;
  resultOf(item: Item): Value;
  compare(a: Item, b: Item): number;
  keepsRepeats: boolean;
}

/** Keeps the least `most` items, so the result does not depend on the order of merging. Cells: those, in order. */
function collect<Item extends Cell>(most: number, how: Collecting<Item>): Aggregator {
  return {
    empty: [null],
    add(cells, at, first, _second, order) {
      if (first === null) return;
      cells[at] ??= [];
      const items = cells[at] as Item[];
      const item = how.itemOf(first, order);
      let low = 0;
      for (let high = items.length; low < high; ) {
        const middle = (low + high) >>> 1;
        if (how.compare(items[middle], item) <= 0) low = middle + 1;
        else high = middle;
      }
      if (low === most || (!how.keepsRepeats && low > 0 && how.compare(items[low - 1], item) === 0)) return;
      items.splice(low, 0, item);
      if (items.length > most) items.pop();
    },
    merge(cells, at, from, fromAt) {
      if (from[fromAt] === null) return;
      const all = [...((cells[at] ?? []) as Item[]), ...(from[fromAt] as Item[])].sort(how.compare);
      const isNew = (item: Item, index: number): boolean => index === 0 || how.compare(all[index - 1], item) !== 0;
      cells[at] = (how.keepsRepeats ? all : all.filter(isNew)).slice(0, most);
    },
    result: (cells, at) => ((cells[at] ?? []) as Item[]).map(how.resultOf),
  };
}

type Placed = [timeMs: number, partition: number, offset: number, value: Value];

export function collectList(most: number): Aggregator {
  return collect<Placed>(most, {
    itemOf: (value, { timeMs, partition, offset }) => [timeMs, partition, offset, value],
    resultOf: (item) => item[3],
    compare: (a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2],
    keepsRepeats: true,
  });
}

export function collectSet(most: number): Aggregator {
  const same = (value: Value): Value => value;
  return collect<Value>(most, { itemOf: same, resultOf: same, compare, keepsRepeats: false });
}

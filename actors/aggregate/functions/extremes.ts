import type { Type, Value } from '../../../src/values/value.ts';
import type { Aggregator, Cell, Order } from './aggregator.ts';

/** Which end of an order is kept: -1 for the least, 1 for the greatest. */
export type End = -1 | 1;

function isNumeric({ kind }: Type): boolean {
  return kind === 'double' || kind === 'int' || kind === 'decimal' || kind === 'timestamp';
}

/** JavaScript orders by UTF-16 unit, which puts a surrogate pair before U+E000; UTF-8, and so SQL, puts it after. */
function compareByCodePoint(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let index = 0; index < shared; index++) {
    if (a.charCodeAt(index) !== b.charCodeAt(index)) {
      return (a.codePointAt(index) as number) - (b.codePointAt(index) as number);
    }
  }
  return a.length - b.length;
}

export function compare(a: Value, b: Value): number {
  if (typeof a === 'string') return compareByCodePoint(a, b as string);
  return (a as number) < (b as number) ? -1 : a === b ? 0 : 1;
}

/** Cells: the least so far. */
const leastNumber: Aggregator = {
  empty: [Infinity],
  add(cells: number[], at: number, first: Value): void {
    if (first !== null && (first as number) < cells[at]) cells[at] = first as number;
  },
  merge(cells: number[], at: number, from: readonly number[], fromAt: number): void {
    if (from[fromAt] < cells[at]) cells[at] = from[fromAt];
  },
  result: (cells, at) => (cells[at] === Infinity ? null : cells[at]),
};

/** Cells: the greatest so far. */
const greatestNumber: Aggregator = {
  empty: [-Infinity],
  add(cells: number[], at: number, first: Value): void {
    if (first !== null && (first as number) > cells[at]) cells[at] = first as number;
  },
  merge(cells: number[], at: number, from: readonly number[], fromAt: number): void {
    if (from[fromAt] > cells[at]) cells[at] = from[fromAt];
  },
  result: (cells, at) => (cells[at] === -Infinity ? null : cells[at]),
};

/** `min` and `max`. Cells: the value. */
export function extreme(end: End, type: Type): Aggregator {
  if (isNumeric(type)) return end < 0 ? leastNumber : greatestNumber;
  const add = (cells: Cell[], at: number, value: Value): void => {
    if (value !== null && (cells[at] === null || compare(value, cells[at]) * end > 0)) cells[at] = value;
  };
  return {
    empty: [null],
    add,
    merge: (cells, at, from, fromAt) => add(cells, at, from[fromAt]),
    result: (cells, at) => cells[at],
  };
}

/** The partition of a chosen row, while there is none. */
const noPartition = -1;

/**
 * A chosen row takes four cells: time, partition, offset, value. This is above zero if the given row comes after it.
 */
function sinceChosen(cells: readonly Cell[], at: number, timeMs: number, partition: number, offset: number): number {
  const chosen = cells as readonly number[];
  return timeMs - chosen[at] || partition - chosen[at + 1] || offset - chosen[at + 2];
}

function choose(cells: Cell[], at: number, timeMs: number, partition: number, offset: number, value: Value): void {
  cells[at] = timeMs;
  cells[at + 1] = partition;
  cells[at + 2] = offset;
  cells[at + 3] = value;
}

function chosenValue(cells: readonly Cell[], at: number): Value {
  return cells[at + 1] === noPartition ? null : cells[at + 3];
}

/** `first` and `last`. Cells: the chosen row. */
export function byOrder(end: End, keepsNulls = false): Aggregator {
  const offer = (cells: Cell[], at: number, timeMs: number, partition: number, offset: number, value: Value): void => {
    // Rows of one record tie, and arrive in their own order.
    const isLater = sinceChosen(cells, at, timeMs, partition, offset) >= 0;
    if (cells[at + 1] === noPartition || isLater === end > 0) choose(cells, at, timeMs, partition, offset, value);
  };
  return {
    empty: [0, noPartition, 0, 0],
    add(cells: Cell[], at: number, first: Value, _second: Value, order: Order): void {
      if (first !== null || keepsNulls) offer(cells, at, order.timeMs, order.partition, order.offset, first);
    },
    merge(cells: Cell[], at: number, from: readonly number[], fromAt: number): void {
      if (from[fromAt + 1] === noPartition) return;
      offer(cells, at, from[fromAt], from[fromAt + 1], from[fromAt + 2], from[fromAt + 3]);
    },
    result: chosenValue,
  };
}

/** `min_by` and `max_by`. Of rows that tie the latest wins. Cells: the chosen row, then what it is ranked by. */
export function byRank(end: End): Aggregator {
  const wins = (cells: Cell[], at: number, rank: Value, timeMs: number, partition: number, offset: number): boolean =>
    cells[at + 1] === noPartition ||
    (compare(rank, cells[at + 4]) * end || sinceChosen(cells, at, timeMs, partition, offset)) >= 0;
  return {
    empty: [0, noPartition, 0, 0, 0],
    add(cells: Cell[], at: number, first: Value, rank: Value, { timeMs, partition, offset }: Order): void {
      if (first === null || rank === null || !wins(cells, at, rank, timeMs, partition, offset)) return;
      choose(cells, at, timeMs, partition, offset, first);
      cells[at + 4] = rank;
    },
    merge(cells: Cell[], at: number, from: readonly number[], fromAt: number): void {
      if (from[fromAt + 1] === noPartition) return;
      if (!wins(cells, at, from[fromAt + 4], from[fromAt], from[fromAt + 1], from[fromAt + 2])) return;
      for (let cell = 0; cell < 5; cell++) cells[at + cell] = from[fromAt + cell];
    },
    result: chosenValue,
  };
}

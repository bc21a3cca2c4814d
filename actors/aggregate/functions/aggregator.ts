import type { Value } from '../../../src/values/value.ts';
import type { Order } from '../../operator.ts';

export type { Order };

/** A row's place among all rows, and how many such rows come. Only changing input has another weight than 1. */
export interface WeightedOrder extends Order {
  weight?: number;
}

/** Plain data, so that it can be stored. Unlike a value in a row, a cell may be an infinity. */
export type Cell = Value;

/**
 * One aggregate function. Its running state is `empty.length` neighbouring cells of a shared array, from `at`.
 * While every cell is a number, the engine holds a million keys in one flat array of doubles.
 * Results do not depend on how rows are split between partial states, nor on the order of merging.
 */
export interface Aggregator {
  /** Holds nothing mutable: a state that needs a list starts as null. */
  readonly empty: readonly Cell[];
  /** `first` and `second` are the call's arguments. Skips nulls, and never throws. `order` is reused: copy from it. */
  add(cells: Cell[], at: number, first: Value, second: Value, order: WeightedOrder): void;
  /** Leaves `from` as it was, and shares nothing mutable with it afterwards. */
  merge(cells: Cell[], at: number, from: readonly Cell[], fromAt: number): void;
  result(cells: readonly Cell[], at: number): Value;
}

import type { Column, Row, Type, Value } from '../values/value.ts';

/** A mistake in an expression; `at` is an index into its text. */
export class ExpressionError extends Error {
  constructor(
    message: string,
    readonly at: number,
  ) {
    super(message);
  }
}

/** A type-checked expression over a list of columns. */
export interface Expression {
  type: Type;
  /** The same for two spellings of one expression, in every release: stored state is recognised by it. */
  canonical: string;
  /** The names of the columns that it reads. */
  reads: readonly string[];
}

/** Each step sees the columns that the one before it left. */
export type Step =
  | { kind: 'where'; condition: Expression }
  /** Replaces the column of that name, or adds one at the end. */
  | { kind: 'set'; name: string; value: Expression }
  /** As `set`, once for each element of a list. */
  | { kind: 'explode'; name: string; list: Expression }
  | { kind: 'select'; names: string[] }
  | LookupStep;

/** Adds the columns of the one row of a table that has the same key, or nulls. */
export interface LookupStep {
  kind: 'lookup';
  /** Stands for where the table is and how it is read. Its stored versions are found by this. */
  table: string;
  /** The table, for people. */
  label: string;
  /** The row's key columns, each cast to the type of the table's key. */
  on: { name: string; value: Expression }[];
  /** Each with its place in a row of the table. */
  columns: (Column & { at: number })[];
  required: boolean;
}

/** A lookup's table, as generated code reads it. */
export interface LookupRows {
  /** One row after another. */
  readonly values: readonly Value[];
  /** Where the row with this key starts, or -1. A key of several columns is a list. */
  find(key: Value): number;
}

/** One call such as `sum(x) filter (where y)`. `count(*)` has no arguments. */
export interface AggregateCall {
  /** In lower case, with aliases resolved. `count(distinct x)` is `count_distinct`. */
  name: string;
  /** Evaluated for each row. A second argument that is written out, as that of `percentile`, is `parameter`. */
  arguments: Expression[];
  parameter?: number;
  /** For `first(x, false)` and `last(x, false)`. */
  keepsNulls?: boolean;
  filter: Expression | null;
  type: Type;
  /** As in `Expression`. */
  canonical: string;
}

/**
 * Runs steps over one row. For each row that comes out it writes the chosen outputs to `out`, one row after another
 * from index 0, and it returns the number of rows. Leaves `input` as it was. May throw a `Rejection`.
 */
export type Projection = (input: Row, out: Row) => number;

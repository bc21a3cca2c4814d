import { compileProjection } from '../../src/expression/compile.ts';
import type { Expression, Projection } from '../../src/expression/expression.ts';
import type { OperatorPlan } from '../../src/plan/operator-plan.ts';
import { Rejection } from '../../src/values/reject.ts';
import type { Column, Row } from '../../src/values/value.ts';
import type { Aggregator, Cell, WeightedOrder } from './functions/aggregator.ts';
import { aggregatorFor } from './functions/aggregators.ts';
import { weightedCount } from './functions/sums.ts';
import type { Distinct } from './members.ts';
import { isMultiset, Multiset } from './multiset.ts';

/** By slot, each aggregate's cells. Slots are never reused, so an aggregate can come or go with no rewrite. */
export type StoredCells = (Cell[] | null)[];

interface Part {
  aggregator: Aggregator;
  slot: number;
  cell: number;
}

/** The count is kept by whoever stores the members. */
const distinctCount: Aggregator = {
  empty: [0],
  add() {},
  merge(cells, at, from, fromAt) {
    cells[at] = (cells[at] as number) + (from[fromAt] as number);
  },
  result: (cells, at) => cells[at],
};

/** All the aggregates of a pipeline as one: their cells lie side by side. */
export class AggregateSet {
  readonly columns: Column[];
  readonly inputs: Expression[] = [];
  readonly empty: Cell[] = [];
  /** The slot of each cell. */
  readonly cellSlots: number[] = [];
  readonly distincts: Distinct[] = [];
  /** Over changing input: the aggregates that are read from their sorted rows. */
  readonly multisets: Multiset[] = [];
  /** Each `count(distinct)`, over either kind of input. Its count does not add up over panes. */
  readonly counted: Pick<Distinct, 'slot' | 'cell'>[] = [];
  /** A guess, for sketches and text, which grow beyond their cells. */
  readonly bytesEach: number;
  /** A guess at what each row adds to lists that are collected. */
  readonly bytesPerRow: number;
  readonly add: (cells: Cell[], at: number, values: Row, valuesAt: number, order: WeightedOrder) => void;
  private readonly parts: Part[] = [];
  /** Without the count of rows. */
  private readonly callParts: Part[];
  private readonly allOutputs: Projection;
  private readonly eachOutput: Projection[];
  private readonly results: Row = [];

  constructor(
    { calls, outputs }: Pick<OperatorPlan, 'calls' | 'outputs'>,
    key: Column[],
    slots: number[],
    now: () => number,
    /** Whether rows can be taken back. The first cell then counts the rows, and is stored before all slots. */
    readonly changes = false,
  ) {
    if (changes) this.addPart(weightedCount, 0);
    const statements = calls.map((call, index) => {
      const aggregator = call.name === 'count_distinct' ? distinctCount : aggregatorFor(call, changes);
      const part = this.addPart(aggregator, slots[index] + Number(changes));
      const inputs = call.arguments.map((argument) => this.inputFor(argument));
      const filterInput = call.filter && this.inputFor(call.filter);
      if (aggregator === distinctCount) this.counted.push(part);
      if (changes && isMultiset(call)) {
        this.multisets.push(new Multiset(call, { ...part, inputs, filterInput }));
        return '';
      }
      if (aggregator === distinctCount) {
        this.distincts.push({ ...part, type: call.arguments[0].type, input: inputs[0], filterInput });
        return '';
      }
      const [first = 'true', second = 'null'] = inputs.map((input) => `values[valuesAt + ${input}]`);
      const guard = filterInput === null ? '' : `if (values[valuesAt + ${filterInput}] === true)`;
      return `${guard} a${this.parts.length - 1}.add(cells, at + ${part.cell}, ${first}, ${second}, order);`;
    });
    this.callParts = this.parts.slice(Number(changes));
    if (changes) statements.push('cells[at] += order.weight;');
    // Unrolled, so that each call has one target and is inlined. Only our own numbers go into this text.
    this.add = new Function(
      ...this.parts.map((_, index) => `a${index}`),
      `return (cells, at, values, valuesAt, order) => { ${statements.join('\n')} };`,
    )(...this.parts.map(({ aggregator }) => aggregator));
    this.bytesEach = this.empty.reduce<number>((sum, cell) => sum + (typeof cell === 'number' ? 12 : 200), 0);
    this.bytesPerRow = 100 * calls.filter(({ name }) => name.startsWith('collect_')).length;
    this.columns = [...key, ...outputs.map(({ name, value }) => ({ name, type: value.type }))];
    const scope = [...key, ...calls.map(({ canonical, type }) => ({ name: canonical, type }))];
    const columns = [...key.map(({ name }) => name), ...outputs.map(({ value }) => value)];
    this.allOutputs = compileProjection(scope, [], columns, now);
    this.eachOutput = columns.map((column) => compileProjection(scope, [], [column], now));
  }

  private addPart(aggregator: Aggregator, slot: number): Part {
    const part = { aggregator, slot, cell: this.empty.length };
    this.parts.push(part);
    this.empty.push(...aggregator.empty);
    this.cellSlots.push(...aggregator.empty.map(() => slot));
    return part;
  }

  /** Whether all the rows behind these cells have been taken back. */
  isEmptied(cells: readonly Cell[]): boolean {
    return this.changes && cells[0] === 0;
  }

  private inputFor(expression: Expression): number {
    const known = this.inputs.findIndex(({ canonical }) => canonical === expression.canonical);
    return known >= 0 ? known : this.inputs.push(expression) - 1;
  }

  merge(cells: Cell[], from: readonly Cell[], fromAt: number, at = 0): Cell[] {
    for (const { aggregator, cell } of this.parts) aggregator.merge(cells, at + cell, from, fromAt + cell);
    return cells;
  }

  load(stored: StoredCells | null | undefined): Cell[] {
    const cells = this.empty.slice();
    if (!stored) return cells;
    for (const { slot, cell } of this.parts) {
      const own = stored[slot];
      if (own) for (let index = 0; index < own.length; index++) cells[cell + index] = own[index];
    }
    return cells;
  }

  store(cells: Cell[], at = 0): StoredCells {
    const stored: StoredCells = [];
    for (const { aggregator, slot, cell } of this.parts) {
      while (stored.length < slot) stored.push(null);
      stored[slot] = cells.slice(at + cell, at + cell + aggregator.empty.length);
    }
    return stored;
  }

  /** The key and the outputs. An output that overflows is null: there is no one record to reject for it. */
  row(key: Row, cells: readonly Cell[]): Row {
    const { results } = this;
    let count = 0;
    for (const value of key) results[count++] = value;
    for (const { aggregator, cell } of this.callParts) results[count++] = aggregator.result(cells, cell);
    return attempt(this.allOutputs, results) ?? this.eachOutput.map((output) => attempt(output, results)?.[0] ?? null);
  }
}

function attempt(projection: Projection, input: Row): Row | undefined {
  const row: Row = [];
  try {
    projection(input, row);
    return row;
  } catch (error) {
    if (error instanceof Rejection) return undefined;
    throw error;
  }
}

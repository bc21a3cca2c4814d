import { compileProjection } from '../../src/expression/compile.ts';
import type { Expression, Projection } from '../../src/expression/expression.ts';
import type { OperatorPlan } from '../../src/plan/operator-plan.ts';
import { Rejection } from '../../src/values/reject.ts';
import type { Column, Row } from '../../src/values/value.ts';
import type { Aggregator, Cell, WeightedOrder } from './functions/aggregator.ts';
import { aggregatorFor } from './functions/aggregators.ts';
import { weightedCount } from './functions/sums.ts';
import type { Counted, Distinct } from './members.ts';
import { isMultiset, Multiset } from './multiset.ts';
import { compileLoad, compileMerge, compileStore, type Part, type StoredCells, unrolled } from './unrolled.ts';

export type { StoredCells };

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
  readonly counted: Counted[] = [];
  /** A guess, for sketches and text, which grow beyond their cells. */
  readonly bytesEach: number;
  /** A guess at what each row adds to lists that are collected. */
  readonly bytesPerRow: number;
  readonly add: (cells: Cell[], at: number, values: Row, valuesAt: number, order: WeightedOrder) => void;
  /** Adds the cells at `fromAt` of `from` to those at `at` of `cells`, which it returns. */
  readonly merge: (cells: Cell[], from: readonly Cell[], fromAt: number, at?: number) => Cell[];
  readonly load: (stored: StoredCells | null | undefined) => Cell[];
  readonly store: (cells: Cell[], at?: number) => StoredCells;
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
      if (aggregator === distinctCount)
        this.counted.push({ ...part, type: call.arguments[0].type, isMultiset: changes });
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
    this.add = unrolled(this.parts, `(cells, at, values, valuesAt, order) => { ${statements.join('\n')} }`);
    this.merge = compileMerge(this.parts);
    this.load = compileLoad(this.parts, this.empty);
    this.store = compileStore(this.parts);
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

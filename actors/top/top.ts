import type { OutputPlan } from '../../src/plan/operator-plan.ts';
import { part } from '../../src/store/layout.ts';
import { removeWithin, type Transaction, type View, within } from '../../src/store/store.ts';
import { Failure } from '../../src/system/failure.ts';
import { type Bytes, encodeNumber } from '../../src/values/key.ts';
import type { Row, Value } from '../../src/values/value.ts';
import {
  type Actor,
  type Changes,
  type Combiner,
  type CountedRow,
  isSameCounted,
  type Operator,
  type OperatorContext,
} from '../operator.ts';
import type { CompileOptions } from '../operator-kind.ts';
import { RowIds } from '../weighted/row-ids.ts';
import { type Candidates, ChangingCandidates, GrowingCandidates } from './candidates.ts';
import { type Ranking, RowOrder } from './ranking.ts';

/** A key's ranks are worked out in memory, so with `ties` there must be an end to them. */
export const maxTiedRows = 100_000;

const leaderKey = (address: Bytes, place: number): Bytes => part.resultRows + address + encodeNumber(place);

/**
 * Each key's first rows in some order. It stores the input rows that are in the top, its leaders, by their place, and
 * works out their ranks when they are read. An actor's state is the number of its leaders.
 */
export class Top implements Operator {
  readonly inputs: string[];
  private readonly order: RowOrder;
  private readonly ids: RowIds;
  private readonly inputChanges: boolean;
  private readonly name: string;

  constructor(
    private readonly ranking: Ranking,
    output: OutputPlan,
    { pipeline, columns }: CompileOptions,
  ) {
    this.inputs = columns.map(({ name }) => name);
    this.order = new RowOrder(
      ranking,
      columns.map(({ type }) => type),
    );
    this.ids = new RowIds(output);
    this.inputChanges = pipeline.changes;
    this.name = pipeline.name;
  }

  combiner(): Combiner<unknown> {
    const { ranking, order, inputs } = this;
    const candidates: Candidates<unknown> = this.inputChanges
      ? new ChangingCandidates(order, inputs.length)
      : new GrowingCandidates(ranking, order, inputs.length);
    return Object.assign(candidates, {
      deliver: (context: OperatorContext, actor: Actor, message: unknown) => {
        const before = this.leadersOf(context.state, actor);
        this.replaceLeaders(context, actor, before, candidates.merged(context.state, actor.address, message, before));
        return [];
      },
    });
  }

  private replaceLeaders(
    { state, changes }: OperatorContext,
    actor: Actor,
    before: CountedRow[],
    sorted: Iterable<CountedRow>,
  ): void {
    const after: CountedRow[] = [];
    this.order.rank(sorted, (leader) => {
      if (after.push(leader) > maxTiedRows) throw this.tooManyTies(actor.key);
    });
    let hasChanged = false;
    for (let place = 0; place < Math.max(before.length, after.length); place++) {
      if (place >= after.length) state.remove(leaderKey(actor.address, place));
      else if (place < before.length && isSameCounted(before[place], after[place])) continue;
      else state.put(leaderKey(actor.address, place), after[place]);
      hasChanged = true;
    }
    actor.state = after.length || null;
    if (hasChanged && changes.isWanted) this.ids.emitDifference(changes, this.ranked(before), this.ranked(after));
  }

  private leadersOf(state: View, { address, state: count }: Actor): CountedRow[] {
    return count === null ? [] : Array.from(within<CountedRow>(state, part.resultRows + address), ({ value }) => value);
  }

  /** The result's rows, each with its rank. */
  private ranked(leaders: CountedRow[]): CountedRow[] {
    const { n, ties } = this.ranking;
    const rows: CountedRow[] = [];
    this.order.rank(leaders, ([row, timeMs, count], rank) => {
      if (ties) rows.push([[...row, rank], timeMs, count]);
      else for (let at = rank; at < rank + count && at <= n; at++) rows.push([[...row, at], timeMs, 1]);
    });
    return rows;
  }

  private tooManyTies(key: Value[]): Failure {
    return new Failure(
      `In ${this.name}, more than ${maxTiedRows} rows of the key [${key.join(', ')}] tie for the top. ` +
        'Add a column to "by" that tells them apart, or remove "ties".',
    );
  }

  *rows(state: View, actor: Actor): Iterable<Row> {
    for (const [row, , count] of this.ranked(this.leadersOf(state, actor))) {
      for (let copy = 0; copy < count; copy++) yield row;
    }
  }

  resend(state: View, actor: Actor, changes: Changes): void {
    this.ids.emitDifference(changes, [], this.ranked(this.leadersOf(state, actor)));
  }

  forget(state: Transaction, { address }: Actor): void {
    removeWithin(state, part.inputRows + address);
    removeWithin(state, part.resultRows + address);
  }
}

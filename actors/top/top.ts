import type { OutputPlan } from '../../src/plan/operator-plan.ts';
import { part } from '../../src/store/layout.ts';
import { type Entry, removeWithin, type Transaction, type View, within } from '../../src/store/store.ts';
import { Failure } from '../../src/system/failure.ts';
import { invariant } from '../../src/system/invariant.ts';
import {
  afterPrefix,
  type Bytes,
  encodeNumber,
  encodeSortValue,
  isShortened,
  shortenKey,
} from '../../src/values/key.ts';
import { valueBytes } from '../../src/values/size.ts';
import type { Row, Type, Value } from '../../src/values/value.ts';
import type {
  Actor,
  Changes,
  Combiner,
  CountedRow,
  DirtyRange,
  Operator,
  OperatorContext,
  RowInfo,
} from '../operator.ts';
import type { CompileOptions } from '../operator-kind.ts';
import { ResultTable } from '../weighted/result-table.ts';

export interface Ranking {
  n: number;
  ties: boolean;
  by: { index: number; descending: boolean }[];
}

/** The rows of one key in one batch, by their sort keys. */
interface Candidates {
  rows: Map<Bytes, CountedRow>;
  /** Over growing input: a row that sorts after this one cannot reach the top. */
  cutOff: Row | undefined;
  /** Twice what the last pruning left, so that each row pays for a small part of a sort. */
  pruneAt: number;
}

/** A key's ranks are worked out in memory, so with `ties` there must be an end to them. */
export const maxTiedRows = 100_000;
const candidateBytes = 300;
/** What `shortenKey` puts in place of a long key's end. */
const hashBytes = 32;

/**
 * Each key's first rows in some order. Rows are stored under keys that sort as they rank, so a change costs the same
 * however many rows lie below the top. Over growing input those are not kept at all.
 * An actor's state is the number of rows in its result.
 */
export class Top implements Operator<Candidates> {
  readonly inputs: string[];
  private readonly table: ResultTable;
  private readonly types: Type[];
  private readonly rest: number[];
  private readonly inputChanges: boolean;
  private readonly name: string;

  constructor(
    private readonly ranking: Ranking,
    output: OutputPlan,
    { pipeline, columns }: CompileOptions,
  ) {
    this.inputs = columns.map(({ name }) => name);
    this.types = columns.map(({ type }) => type);
    this.rest = [...columns.keys()].filter((index) => !ranking.by.some((each) => each.index === index));
    this.inputChanges = pipeline.changes;
    this.name = pipeline.name;
    const keyNames = pipeline.key.map(({ name }) => name);
    this.table = new ResultTable(output, [...keyNames, 'rank', ...this.inputs]);
  }

  combiner(): Combiner<Candidates> {
    const width = this.inputs.length;
    const combiner = {
      bytes: 0,
      open: (): Candidates => ({ rows: new Map(), cutOff: undefined, pruneAt: 2 * this.ranking.n }),
      add: (candidates: Candidates, values: Row, at: number, { timeMs, weight }: RowInfo): void => {
        if (candidates.cutOff && this.isAfter(values, at, candidates.cutOff)) return;
        const row = values.slice(at, at + width);
        const sortKey = this.sortKeyOf(row, timeMs);
        const known = candidates.rows.get(sortKey);
        if (known) known[2] += weight;
        else candidates.rows.set(sortKey, [row, timeMs, weight]);
        if (!known) combiner.bytes += candidateBytes + 2 * valueBytes(row);
        if (candidates.rows.size >= candidates.pruneAt && !this.inputChanges) this.prune(candidates);
      },
      deliver: (context: OperatorContext, actor: Actor, candidates: Candidates): DirtyRange[] => {
        if (!this.inputChanges) this.prune(candidates);
        this.store(context.state, actor, candidates);
        this.rank(context, actor);
        return [];
      },
    };
    return combiner;
  }

  /** Whether the first `by` column alone puts the row in `values` after `other`. It spares most rows their sort key. */
  private isAfter(values: Row, at: number, other: Row): boolean {
    const [{ index, descending }] = this.ranking.by;
    const [value, bound] = [values[at + index], other[index]];
    return typeof value === 'number' && typeof bound === 'number' && (descending ? value < bound : value > bound);
  }

  private prune(candidates: Candidates): void {
    const sorted = [...candidates.rows].sort(([a], [b]) => (a < b ? -1 : 1));
    const kept = [...this.ranked(sorted.map(([key, value]) => ({ key, value })))];
    candidates.pruneAt = 2 * Math.max(kept.length, this.ranking.n);
    if (kept.length === sorted.length) return;
    candidates.rows = new Map(sorted.slice(0, kept.length));
    candidates.cutOff = sorted[kept.length - 1][1][0];
  }

  private store(state: Transaction, { address, state: size }: Actor, { rows }: Candidates): void {
    for (const [sortKey, [row, timeMs, weight]] of rows) {
      if (weight === 0) continue;
      const key = part.inputRows + address + shortenKey(sortKey);
      const count = ((size === null ? undefined : state.get<CountedRow>(key))?.[2] ?? 0) + weight;
      invariant(count >= 0, 'only a row that was added is taken back');
      if (count > 0) state.put(key, [row, timeMs, count] satisfies CountedRow);
      else state.remove(key);
    }
  }

  private rank(context: OperatorContext, actor: Actor): void {
    const { state } = context;
    const prefix = part.inputRows + actor.address;
    if (actor.state !== null) {
      for (const [row, timeMs, count] of this.table.countedRows(state, actor)) this.table.add(row, timeMs, -count);
    }
    const kept = new Set<Bytes>();
    for (const { key, value, rank } of this.ranked(this.inOrder(state, prefix))) {
      const [row, timeMs, count] = value;
      if (kept.add(key).size > maxTiedRows) throw this.tooManyTies(actor.key);
      if (this.ranking.ties) this.table.add([...row, rank], timeMs, count);
      else for (let at = rank; at < rank + count && at <= this.ranking.n; at++) this.table.add([...row, at], timeMs, 1);
    }
    for (const key of this.inputChanges ? [] : state.keys(prefix, afterPrefix(prefix))) {
      if (!kept.has(key)) state.remove(key);
    }
    actor.state = Number(actor.state) + this.table.commit(context, actor) || null;
  }

  /** A long sort key is stored with a hash for its end, so the rows that share its start must be sorted here. */
  private *inOrder(state: View, prefix: Bytes): Iterable<Entry<CountedRow>> {
    let sortedStart: Bytes | undefined;
    for (const entry of within<CountedRow>(state, prefix)) {
      if (!isShortened(entry.key.slice(prefix.length))) {
        yield entry;
      } else if (entry.key.slice(0, -hashBytes) !== sortedStart) {
        sortedStart = entry.key.slice(0, -hashBytes);
        const alike = Array.from(within<CountedRow>(state, sortedStart), (each) => ({
          ...each,
          sortKey: this.sortKeyOf(each.value[0], each.value[1]),
        }));
        yield* alike.sort((a, b) => (a.sortKey < b.sortKey ? -1 : 1));
      }
    }
  }

  /** Those of the sorted entries that are within the top, each with the rank of its first row. */
  private *ranked(
    entries: Iterable<{ key: Bytes; value: CountedRow }>,
  ): Iterable<{ key: Bytes; value: CountedRow; rank: number }> {
    const { n, ties, by } = this.ranking;
    let before: Row | undefined;
    let rows = 0;
    let rank = 0;
    for (const { key, value } of entries) {
      const [row, , count] = value;
      if (!ties || !before || by.some(({ index }) => row[index] !== before?.[index])) rank = rows + 1;
      if (rank > n) return;
      yield { key, value, rank };
      before = row;
      rows += count;
    }
  }

  private sortKeyOf(row: Row, timeMs: number): Bytes {
    let key = '';
    for (const { index, descending } of this.ranking.by)
      key += encodeSortValue(row[index], this.types[index], descending);
    for (const index of this.rest) key += encodeSortValue(row[index], this.types[index], false);
    return key + encodeNumber(timeMs || 0);
  }

  private tooManyTies(key: Value[]): Failure {
    return new Failure(
      `In ${this.name}, more than ${maxTiedRows} rows of the key [${key.join(', ')}] tie for the top. ` +
        'Add a column to "by" that tells them apart, or remove "ties".',
    );
  }

  rows(state: View, actor: Actor): Iterable<Row> {
    return this.table.rows(state, actor);
  }

  resend(state: View, actor: Actor, changes: Changes): void {
    this.table.resend(state, actor, changes);
  }

  forget(state: Transaction, actor: Actor): void {
    removeWithin(state, part.inputRows + actor.address);
    this.table.forget(state, actor);
  }
}

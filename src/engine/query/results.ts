import type { Actor, KeyedView, Operator, Place, Span } from '../../../actors/operator.ts';
import { part } from '../../store/layout.ts';
import type { View } from '../../store/store.ts';
import { afterPrefix, type Bytes, encodeKey, encodeKeyStart } from '../../values/key.ts';
import { Rejection } from '../../values/reject.ts';
import type { Column, Row } from '../../values/value.ts';
import { actorFrom, keyedViewOf } from '../state/actor-store.ts';
import type { Checkpoint } from '../state/checkpoint.ts';
import { type CompiledPipeline, noRows } from '../state/compiled-pipeline.ts';
import { readCursor, writeCursor } from './cursor.ts';
import type { Query, Scan } from './query.ts';

export const everything: Span = { fromMs: -Infinity, toMs: Infinity, endsAfterMs: -Infinity };

/** Reads the result of a pipeline out of one view of its state. */
export class Results {
  readonly columns: readonly Column[];
  private readonly keyAt: number;
  private readonly keyed: KeyedView;
  /** `then` sees what row actors emit, not their state. */
  private readonly aggregates: boolean;

  constructor(
    private readonly compiled: CompiledPipeline,
    private readonly state: View,
    private readonly checkpoint: Checkpoint,
  ) {
    this.aggregates = compiled.plan.work.kind === 'aggregate';
    this.columns = this.aggregates ? compiled.plan.columns : (compiled.operator?.columns ?? []);
    this.keyed = keyedViewOf(state, compiled);
    this.keyAt = compiled.operator?.windows ? 2 : 0;
  }

  /** As `rows`, less the windows that `emit: final` has not given yet. */
  emittedRows(query: Query = {}): Scan {
    return this.rows(query, this.compiled.final ? this.checkpoint.closedMs : Infinity);
  }

  rows(query: Query = {}, endsByMs = Infinity): Scan {
    const { after, skip } = readCursor(query.cursor);
    const { operator } = this.compiled;
    const span = {
      fromMs: query.fromMs ?? -Infinity,
      toMs: Math.min(query.toMs ?? Infinity, endsByMs),
      endsAfterMs: this.checkpoint.expiredMs,
    };
    const { key = [], filler } = query;
    const source = operator ? this.matching(operator, key, span, after) : [];
    const { keyAt } = this;
    // Windows lie in order of time, so those of a partial key come among all the others.
    const isWanted = (row: Row): boolean =>
      keyAt === 0 || ((row[1] as number) <= endsByMs && startsWith(row, keyAt, key));
    const finished = (row: Row): Row[] => this.finished(row);
    // The last row that has been given whole, and how many have been given of those that `then` makes of the next.
    let done: Row | undefined;
    let given = skip;
    return {
      *[Symbol.iterator]() {
        for (const row of source) {
          if (row === null) {
            if (filler) yield filler;
            continue;
          }
          const rows = isWanted(row) ? finished(row) : noRows;
          for (let index = given; index < rows.length - 1; index++) {
            given = index + 1;
            yield rows[index];
          }
          const last = given < rows.length ? rows[rows.length - 1] : filler;
          done = row;
          given = 0;
          if (last) yield last;
        }
      },
      cursor: () => writeCursor({ after: done ? this.placeOf(done) : after, skip: given }),
    };
  }

  *newest(filler?: Row): Iterable<{ key: Row; row: Row }> {
    const { operator } = this.compiled;
    if (!operator) return;
    for (const actor of this.actors([])) {
      const [row] = operator.windows
        ? [operator.windows.newest(this.state, actor, this.checkpoint.expiredMs)]
        : operator.rows(this.state, actor, everything);
      const shown = (row && this.finished(row)[0]) ?? filler;
      if (shown) yield { key: actor.key, row: shown };
    }
  }

  /** A row that `then` cannot compute is a reject when it is emitted, and is left out here. */
  private finished(row: Row): Row[] {
    try {
      return this.aggregates ? this.compiled.finish(row) : [row];
    } catch (error) {
      if (error instanceof Rejection) return noRows;
      throw error;
    }
  }

  private matching(operator: Operator, key: Row, span: Span, after?: Place): Iterable<Row | null> {
    if (operator.windows && key.length === 0) return operator.windows.scan(this.keyed, span, after);
    return this.matchingKey(operator, key, span, after);
  }

  private *matchingKey(operator: Operator, key: Row, span: Span, after?: Place): Iterable<Row | null> {
    if (!operator.windows) {
      for (const actor of this.actors(key, after?.address)) yield* operator.rows(this.state, actor, span);
      return;
    }
    const [one, another] = this.actors(key);
    if (another) {
      yield* operator.windows.scan(this.keyed, span, after);
    } else if (one) {
      const fromMs = Math.max(span.fromMs, after ? after.startMs + 1 : -Infinity);
      yield* operator.rows(this.state, one, { ...span, fromMs });
    }
  }

  private *actors(key: Row, after?: Bytes): Iterable<Actor> {
    const prefix = part.actors + encodeKeyStart(key, this.compiled.keyTypes);
    const resumed = after === undefined ? prefix : `${part.actors}${after}\0`;
    for (const entry of this.state.range([prefix, resumed].sort()[1], afterPrefix(prefix))) {
      const actor = actorFrom(entry.key.slice(1), entry.value, this.compiled.keyTypes);
      if (startsWith(actor.key, 0, key)) yield actor;
    }
  }

  private placeOf(row: Row): Place {
    const { keyTypes } = this.compiled;
    const address = encodeKey(row.slice(this.keyAt, this.keyAt + keyTypes.length), keyTypes);
    const [startMs, endMs] = this.keyAt > 0 ? (row as number[]) : [0, 0];
    return { startMs, endMs, address };
  }
}

function startsWith(row: Row, at: number, key: Row): boolean {
  return key.every((value, index) => row[at + index] === value);
}

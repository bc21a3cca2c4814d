import type { Actor, Behaviour, Place, Population, Span } from '../../actors/actor.ts';
import { part } from '../store/layout.ts';
import type { View } from '../store/store.ts';
import { afterPrefix, type Bytes, encodeKey, encodeKeyStart } from '../values/key.ts';
import { Rejection } from '../values/reject.ts';
import type { Column, Row } from '../values/value.ts';
import { type Build, noRows } from './build.ts';
import { readCursor, writeCursor } from './cursor.ts';
import { actorFrom, populationOf } from './directory.ts';
import type { Query, Scan } from './engine.ts';
import type { Ledger } from './ledger.ts';

export const everything: Span = { fromMs: -Infinity, toMs: Infinity, endsAfterMs: -Infinity };

/** Reads the result of a pipeline out of one view of its state. */
export class Results {
  readonly columns: readonly Column[];
  private readonly keyAt: number;
  private readonly population: Population;
  /** `then` sees what row actors emit, not their state. */
  private readonly aggregates: boolean;

  constructor(
    private readonly build: Build,
    private readonly memory: View,
    private readonly ledger: Ledger,
  ) {
    this.aggregates = build.plan.work.kind === 'aggregate';
    this.columns = this.aggregates ? build.plan.columns : (build.behaviour?.columns ?? []);
    this.population = populationOf(memory, build);
    this.keyAt = build.behaviour?.windows ? 2 : 0;
  }

  /** As `rows`, less the windows that `emit: final` has not given yet. */
  emittedRows(query: Query = {}): Scan {
    return this.rows(query, this.build.final ? this.ledger.closedMs : Infinity);
  }

  rows(query: Query = {}, endsByMs = Infinity): Scan {
    const { after, skip } = readCursor(query.cursor);
    const { behaviour } = this.build;
    const span = {
      fromMs: query.fromMs ?? -Infinity,
      toMs: Math.min(query.toMs ?? Infinity, endsByMs),
      endsAfterMs: this.ledger.expiredMs,
    };
    const { key = [], filler } = query;
    const source = behaviour ? this.matching(behaviour, key, span, after) : [];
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
    const { behaviour } = this.build;
    if (!behaviour) return;
    for (const actor of this.actors([])) {
      const [row] = behaviour.windows
        ? [behaviour.windows.newest(this.memory, actor, this.ledger.expiredMs)]
        : behaviour.rows(this.memory, actor, everything);
      const shown = (row && this.finished(row)[0]) ?? filler;
      if (shown) yield { key: actor.key, row: shown };
    }
  }

  /** A row that `then` cannot compute is a reject when it is emitted, and is left out here. */
  private finished(row: Row): Row[] {
    try {
      return this.aggregates ? this.build.finish(row) : [row];
    } catch (error) {
      if (error instanceof Rejection) return noRows;
      throw error;
    }
  }

  private matching(behaviour: Behaviour, key: Row, span: Span, after?: Place): Iterable<Row | null> {
    if (behaviour.windows && key.length === 0) return behaviour.windows.scan(this.population, span, after);
    return this.matchingKey(behaviour, key, span, after);
  }

  private *matchingKey(behaviour: Behaviour, key: Row, span: Span, after?: Place): Iterable<Row | null> {
    if (!behaviour.windows) {
      for (const actor of this.actors(key, after?.address)) yield* behaviour.rows(this.memory, actor, span);
      return;
    }
    const [one, another] = this.actors(key);
    if (another) {
      yield* behaviour.windows.scan(this.population, span, after);
    } else if (one) {
      const fromMs = Math.max(span.fromMs, after ? after.startMs + 1 : -Infinity);
      yield* behaviour.rows(this.memory, one, { ...span, fromMs });
    }
  }

  private *actors(key: Row, after?: Bytes): Iterable<Actor> {
    const prefix = part.actors + encodeKeyStart(key, this.build.keyTypes);
    const resumed = after === undefined ? prefix : `${part.actors}${after}\0`;
    for (const entry of this.memory.range([prefix, resumed].sort()[1], afterPrefix(prefix))) {
      const actor = actorFrom(entry.key.slice(1), entry.value, this.build.keyTypes);
      if (startsWith(actor.key, 0, key)) yield actor;
    }
  }

  private placeOf(row: Row): Place {
    const { keyTypes } = this.build;
    const address = encodeKey(row.slice(this.keyAt, this.keyAt + keyTypes.length), keyTypes);
    const [startMs, endMs] = this.keyAt > 0 ? (row as number[]) : [0, 0];
    return { startMs, endMs, address };
  }
}

function startsWith(row: Row, at: number, key: Row): boolean {
  return key.every((value, index) => row[at + index] === value);
}

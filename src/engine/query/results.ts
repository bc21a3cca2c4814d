import {
  type Actor,
  everything,
  type KeyedView,
  type ScanPosition,
  type Span,
  type Windows,
} from '../../../actors/operator.ts';
import { closingLagMs } from '../../plan/operator-plan.ts';
import { part } from '../../store/layout.ts';
import { first, type View } from '../../store/store.ts';
import { afterPrefix, type Bytes, encodeKey, encodeKeyStart } from '../../values/key.ts';
import { Rejection } from '../../values/reject.ts';
import type { Column, Row } from '../../values/value.ts';
import { actorFrom, keyedViewOf } from '../state/actor-store.ts';
import type { Checkpoint } from '../state/checkpoint.ts';
import { type CompiledPipeline, noRows } from '../state/compiled-pipeline.ts';
import { readCursor, writeCursor } from './cursor.ts';
import type { Query, Scan } from './query.ts';

/** The rows at one position of a scan: of one window and key, or without windows all of one key's. */
interface Group {
  rows: Iterable<Row>;
  position(): ScanPosition;
}

/** Reads the result of a pipeline out of one view of its state. */
export class Results {
  readonly columns: readonly Column[];
  private readonly keyed: KeyedView;
  /** Otherwise it shows the actors' own state, which `then` does not see. */
  private readonly showsResult: boolean;

  constructor(
    private readonly compiled: CompiledPipeline,
    private readonly state: View,
    private readonly checkpoint: Checkpoint,
  ) {
    const { shows } = compiled.plan.operator;
    this.showsResult = shows === 'result';
    this.columns = shows === 'result' ? compiled.plan.columns : (shows ?? []);
    this.keyed = keyedViewOf(state, compiled);
  }

  /** As `rows`, less the windows that `emit: final` has not given yet. */
  emittedRows(query: Query = {}): Scan {
    const { final, plan } = this.compiled;
    return this.rows(query, final ? this.checkpoint.closedMs - closingLagMs(plan.operator.window) : Infinity);
  }

  rows(query: Query = {}, endsByMs = Infinity): Scan {
    const { after, skip } = readCursor(query.cursor);
    const { windows } = this.compiled.operator;
    const span = {
      fromMs: query.fromMs ?? -Infinity,
      toMs: Math.min(query.toMs ?? Infinity, endsByMs),
      endsAfterMs: this.checkpoint.expiredMs,
    };
    const { key = [], filler } = query;
    const groups = windows ? this.windowGroups(windows, key, span, endsByMs, after) : this.actorGroups(key, after);
    // The last group that has been given whole, and how many rows have been given of the next.
    let done: Group | undefined;
    let given = skip;
    let current: Group | undefined;
    return {
      *[Symbol.iterator]() {
        for (const group of groups) {
          if (group === null) {
            if (filler) yield filler;
            continue;
          }
          current = group;
          // Each row is held until the next is known, so that the cursor moves on with a group's last.
          let held: Row | undefined;
          let count = 0;
          for (const row of group.rows) {
            if (count++ < given) continue;
            if (held) {
              given = count - 1;
              yield held;
            }
            held = row;
          }
          done = group;
          given = 0;
          const last = held ?? filler;
          if (last) yield last;
        }
      },
      cursor: () => writeCursor({ after: done ? done.position() : after, skip: given }),
      position: () => current?.position(),
    };
  }

  /** Of windows, each key's newest that `then` keeps. */
  *newest(filler?: Row): Iterable<{ key: Row; row: Row }> {
    const { state, checkpoint } = this;
    const { operator } = this.compiled;
    for (const actor of this.actors([])) {
      const rows =
        operator.windows?.newestFirst(state, actor, checkpoint.expiredMs, this.compiled.mayPass) ??
        operator.rows(state, actor, everything);
      const shown = first(this.allFinished(rows)) ?? filler;
      if (shown) yield { key: actor.key, row: shown };
    }
  }

  /** A row that `then` cannot compute is a reject when it is emitted, and is left out here. */
  private finished(row: Row): Row[] {
    try {
      return this.showsResult ? this.compiled.finish(row) : [row];
    } catch (error) {
      if (error instanceof Rejection) return noRows;
      throw error;
    }
  }

  private *allFinished(rows: Iterable<Row>): Iterable<Row> {
    for (const row of rows) yield* this.finished(row);
  }

  private *actorGroups(key: Row, after?: ScanPosition): Iterable<Group> {
    for (const actor of this.actors(key, after?.address)) {
      const rows = this.compiled.operator.rows(this.state, actor, everything);
      yield {
        rows: Array.isArray(rows) && rows.length === 1 ? this.finished(rows[0]) : this.allFinished(rows),
        position: () => ({ startMs: 0, endMs: 0, address: actor.address }),
      };
    }
  }

  private *windowGroups(
    windows: Windows,
    key: Row,
    span: Span,
    endsByMs: number,
    after?: ScanPosition,
  ): Iterable<Group | null> {
    const { keyTypes } = this.compiled;
    for (const row of this.windowRows(windows, key, span, after)) {
      // Windows lie in order of time, so those of a partial key come among all the others.
      yield row && {
        rows: (row[1] as number) <= endsByMs && startsWith(row, 2, key) ? this.finished(row) : noRows,
        position: () => ({
          startMs: row[0] as number,
          endMs: row[1] as number,
          address: encodeKey(row.slice(2, 2 + keyTypes.length), keyTypes),
        }),
      };
    }
  }

  private windowRows(windows: Windows, key: Row, span: Span, after?: ScanPosition): Iterable<Row | null> {
    if (key.length === 0) return windows.scan(this.keyed, span, after);
    const [one, another] = this.actors(key);
    if (another) return windows.scan(this.keyed, span, after);
    const fromMs = Math.max(span.fromMs, after ? after.startMs + 1 : -Infinity);
    return one ? this.compiled.operator.rows(this.state, one, { ...span, fromMs }) : [];
  }

  private *actors(key: Row, after?: Bytes): Iterable<Actor> {
    const prefix = part.actors + encodeKeyStart(key, this.compiled.keyTypes);
    const resumed = after === undefined ? prefix : `${part.actors}${after}\0`;
    for (const entry of this.state.range([prefix, resumed].sort()[1], afterPrefix(prefix))) {
      const actor = actorFrom(entry.key.slice(1), entry.value, this.compiled.keyTypes);
      if (startsWith(actor.key, 0, key)) yield actor;
    }
  }
}

function startsWith(row: Row, at: number, key: Row): boolean {
  return key.every((value, index) => row[at + index] === value);
}

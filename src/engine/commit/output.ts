import { type Actor, type Changes, type CountedRow, everything } from '../../../actors/operator.ts';
import type { Transaction, View } from '../../store/store.ts';
import { type Bytes, encodeKey } from '../../values/key.ts';
import { type Reject, Rejection } from '../../values/reject.ts';
import { isSameValue, type Row, type Type } from '../../values/value.ts';
import { type CompiledPipeline, noRows } from '../state/compiled-pipeline.ts';
import { maxUnreadRows } from '../state/edge-log.ts';
import type { Packing } from '../state/outbox.ts';
import { rejectOfRow } from '../state/rejects.ts';
import { nextOffset } from '../state/segment.ts';
import { type EdgeTarget, EdgeWriter } from './edge-writer.ts';
import { type Audience, SinkOutput } from './sink-output.ts';

/** An emission that is larger goes on in the next commit, so that the bounds of outboxes and edges can hold it back. */
export const rowsPerCommit = 200_000;
export const bytesPerCommit = 128 * 1024 * 1024;

export interface OutputOptions extends Audience {
  edge: EdgeTarget | undefined;
  readTimeMs: number;
}

/** Takes the rows that one commit emits through `then`, to the sinks and to the pipeline's readers. */
export class Output implements Changes {
  readonly sinks: SinkOutput;
  readonly edge: EdgeWriter | undefined;
  readonly takesVersions: boolean;
  /** While this is set, appended rows go to readers only, since the sinks had them before a rebuild. */
  isRepeat = false;
  private rows = 0;
  /** Putting a row off costs more than writing it to an edge, so one commit may fill the edge. */
  private edgeRows = 0;
  private bytes = 0;
  /** Where the identity lies in a row before `then`. */
  private readonly idIndexes: number[];
  private readonly idTypes: Type[];
  /** The edge, if it takes changes. */
  private readonly changingEdge: EdgeWriter | undefined;

  constructor(
    private readonly compiled: CompiledPipeline,
    options: OutputOptions,
    private readonly packing: Packing,
    private readonly rejects: Reject[],
  ) {
    const { columns, identity, changes } = compiled.plan.operator.output;
    const transaction = this.counting(packing.transaction);
    this.sinks = new SinkOutput(compiled, options, { ...packing, transaction });
    this.edge = options.edge && new EdgeWriter(options.edge, transaction, options.readTimeMs);
    this.changingEdge = changes ? this.edge : undefined;
    this.takesVersions = options.edge?.sends === 'all' && compiled.variant.isReadFor === 'versions';
    this.idIndexes = (identity ?? []).map((name) => columns.findIndex((column) => column.name === name));
    this.idTypes = this.idIndexes.map((index) => columns[index].type);
  }

  get isWanted(): boolean {
    return this.edge !== undefined || this.sinks.isWanted;
  }

  get takesRemovals(): boolean {
    return this.changingEdge !== undefined || this.sinks.mirrors;
  }

  get hasRoom(): boolean {
    return this.rows < rowsPerCommit && this.edgeRows < maxUnreadRows && this.bytes < bytesPerCommit;
  }

  /** Adds a row to a growing result. */
  append(row: Row, timeMs: number, watermarkMs = -Infinity, partition = 0, offset = nextOffset): void {
    for (const each of this.finished(row)) {
      if (!this.isRepeat) this.send(each, row);
      this.edge?.append(each, timeMs, 1, watermarkMs, partition, offset);
    }
  }

  update(row: Row, timeMs = this.timeOf(row)): void {
    // A final row has no earlier value.
    if (this.compiled.final) {
      this.append(row, timeMs);
      return;
    }
    const rows = this.finished(row);
    for (const each of rows) this.send(each, row);
    if (rows.length === 0) this.removeFromSinks(row, false);
    this.changingEdge?.set(
      this.idOf(row),
      rows.map((each) => [each, timeMs, 1]),
    );
  }

  remove(row: Row): void {
    this.removeFromSinks(row, false);
    this.changingEdge?.set(this.idOf(row), []);
  }

  expire(row: Row): void {
    this.removeFromSinks(row, true);
    this.changingEdge?.expire(this.idOf(row), () => this.finished(row).map((each) => [each, this.timeOf(row), 1]));
  }

  replace(id: Bytes, before: CountedRow[], after: CountedRow[]): void {
    if (!this.isWanted) return;
    const sent: CountedRow[] = [];
    for (const [row, timeMs, count] of after) {
      const added = count - (before.find((each) => Object.is(each[1], timeMs) && isSameValue(each[0], row))?.[2] ?? 0);
      for (const each of this.finished(row)) {
        for (let copy = 0; copy < added; copy++) this.sinks.append(each, row);
        sent.push([each, timeMs, count]);
      }
    }
    this.rows += 1 + sent.length;
    if (sent.length > 0) this.sinks.mirror(sent[sent.length - 1][0]);
    else if (before.length + after.length > 0) this.removeFromSinks((before[0] ?? after[0])[0], false);
    this.changingEdge?.set(id, sent);
  }

  version(row: Row, info: Parameters<Changes['version']>[1]): void {
    const { timeMs, watermarkMs, partition, offset } = info;
    const [kept] = info.weight > 0 ? this.finished(row) : noRows;
    if (kept) {
      this.edge?.append(kept, timeMs, 1, watermarkMs, partition, offset);
      return;
    }
    // A version that `then` drops is a delete too.
    const { columns, identity } = this.compiled.plan;
    const deleted: Row = columns.map(() => null);
    for (const [at, index] of identity?.entries() ?? []) deleted[index] = row[this.idIndexes[at]];
    this.edge?.append(deleted, timeMs, -1, watermarkMs, partition, offset);
  }

  /** Emits all of an actor's rows that can still be read. */
  resend(state: View, actor: Actor, expiredMs: number, changes: Changes = this): void {
    const { operator } = this.compiled;
    if (operator.resend) {
      operator.resend(state, actor, changes);
      return;
    }
    for (const row of operator.rows(state, actor, { ...everything, endsAfterMs: expiredMs })) changes.update(row);
  }

  /** For `ttl`: removes all of an actor's rows from tables, and takes them back downstream. */
  forget(state: View, actor: Actor): void {
    if (!this.takesRemovals) return;
    const forget = (id: Bytes, row: Row): void => {
      this.removeFromSinks(row, true);
      if (this.compiled.operator.forgetsWithoutRetracting) this.changingEdge?.expire(id, () => []);
      else this.changingEdge?.set(id, []);
    };
    const forgetting: Changes = Object.assign(Object.create(this), {
      update: (row: Row) => forget(this.idOf(row), row),
      replace: (id: Bytes, _before: CountedRow[], after: CountedRow[]) => forget(id, after[0][0]),
    });
    this.resend(state, actor, -Infinity, forgetting);
  }

  /** Also between two steps that may touch the same row, since an outbox batch names each row once. */
  flush(): void {
    this.sinks.flush();
  }

  private finished(row: Row): Row[] {
    try {
      return this.compiled.finish(row);
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      const { columns } = this.compiled.plan.operator.output;
      this.rejects.push(rejectOfRow(error, row.slice(0, columns.length), columns, this.packing.nowMs));
      this.rows++;
      return noRows;
    }
  }

  private send(row: Row, beforeThen: Row): void {
    if (this.edge) this.edgeRows++;
    if (this.sinks.isRequired) this.rows++;
    this.sinks.append(row, beforeThen);
    this.sinks.mirror(row);
  }

  private removeFromSinks(row: Row, isForgotten: boolean): void {
    if (this.changingEdge) this.edgeRows++;
    if (!this.sinks.mirrors) return;
    this.rows++;
    this.sinks.remove(this.identityOf(row), isForgotten);
  }

  private identityOf(row: Row): Row {
    return this.idIndexes.map((index) => row[index]);
  }

  private idOf(row: Row): Bytes {
    return encodeKey(this.identityOf(row), this.idTypes);
  }

  private timeOf(row: Row): number {
    return this.compiled.plan.operator.window ? (row[0] as number) : Number.NaN;
  }

  private counting(transaction: Transaction): Transaction {
    return {
      get: (key) => transaction.get(key),
      range: (start, end, order) => transaction.range(start, end, order),
      keys: (start, end) => transaction.keys(start, end),
      remove: (key) => transaction.remove(key),
      put: (key, value) => {
        const bytes = transaction.put(key, value);
        this.bytes += bytes;
        return bytes;
      },
    };
  }
}

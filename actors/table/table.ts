import type { Expression } from '../../src/expression/expression.ts';
import { part } from '../../src/store/layout.ts';
import type { View } from '../../src/store/store.ts';
import type { Bytes } from '../../src/values/key.ts';
import type { Row } from '../../src/values/value.ts';
import type { Actor, Changes, Combiner, DirtyRange, Operator, OperatorContext, RowInfo } from '../operator.ts';
import type { CompileOptions } from '../operator-kind.ts';
import { type Latest, outranks, type Version, Versions } from './versions.ts';

/** The last truncate, and while its rows are being removed, the address to go on from. */
type Truncation = [
  partition: number,
  offset: number,
  recordMs: number,
  sweepFrom: Bytes | null,
  timeMs: number,
  watermarkMs: number,
];

const wholeRow: DirtyRange[] = [[0, 0]];
const actorsPerCommit = 100_000;

/** Keeps each key's latest row. */
export class Table implements Operator<number> {
  readonly inputs: (Expression | string)[];
  readonly isLate: Operator['isLate'];
  private readonly names: string[];
  private readonly keyIndexes: number[];
  private readonly byTime: boolean;
  private readonly forgetsDeletes: boolean;
  private readonly keepsVersions: boolean;

  constructor(
    private readonly deletes: Expression | null,
    { pipeline: { key, time }, columns, keepsVersions }: CompileOptions,
  ) {
    this.names = columns.map(({ name }) => name);
    this.inputs = deletes ? [...this.names, deletes] : this.names;
    this.keyIndexes = key.map(({ name }) => this.names.indexOf(name));
    this.byTime = time.kind === 'event';
    this.forgetsDeletes = time.delayMs !== null;
    this.keepsVersions = keepsVersions;
    // Behind the watermark a delete may be forgotten, and whether a row undid it would depend on batching.
    if (deletes && this.byTime) this.isLate = (timeMs, watermarkMs) => timeMs < watermarkMs;
  }

  combiner(): Combiner<number> {
    const width = this.names.length;
    const versions = new Versions(width, this.byTime, this.keepsVersions);
    let truncate: Truncation | undefined;
    let truncated: Truncation | null | undefined;
    return {
      // A truncate ends its batch, so that no row after it is weighed against one before it.
      get bytes(): number {
        return truncate ? Infinity : versions.bytes;
      },
      open: (): number => versions.open(),
      add: (message: number, values: Row, at: number, info: RowInfo): void => {
        if (info.weight === 0)
          truncate = [info.partition, info.offset, info.recordMs, '', info.timeMs, info.watermarkMs];
        else versions.add(message, values, at, info, this.deletes !== null && values[at + width] === true);
      },
      prefetch: (message: number): void => versions.prefetch(message),
      deliver: (context: OperatorContext, actor: Actor, message: number): DirtyRange[] => {
        if (truncated === undefined) {
          if (truncate) context.state.put(part.shared, truncate);
          truncated = context.state.get<Truncation>(part.shared) ?? null;
        }
        const before = actor.state;
        for (const version of versions.of(message)) this.apply(context, actor, version, truncated);
        return actor.state === before ? [] : wholeRow;
      },
    };
  }

  private apply({ changes }: OperatorContext, actor: Actor, version: Version, truncated: Truncation | null): void {
    const { latest, row, watermarkMs, unchanged } = version;
    const stored = actor.state as Latest | null;
    const [timeMs, partition, offset] = latest;
    for (const name of unchanged) {
      const index = this.names.indexOf(name);
      if (index >= 0) row[index] = stored?.[4]?.[index] ?? null;
    }
    const isOutdated = stored && truncated && isTruncated(stored, truncated);
    if (isOutdated) this.endVersion(changes, stored, truncated);
    if (changes.takesVersions)
      changes.version(row, { timeMs, partition, offset, watermarkMs, weight: latest[4] ? 1 : -1 });
    if (truncated && isTruncated(latest, truncated)) {
      this.endVersion(changes, latest, truncated);
      return;
    }
    if (stored && !isOutdated && !outranks(latest, stored, this.byTime)) return;
    actor.state = latest as Row;
    actor.wakeAtMs = latest[4] === null && this.forgetsDeletes && Number.isFinite(timeMs) ? timeMs + 1 : null;
  }

  /** Tells an as-of join that a truncate has deleted this row. The delete must rank after the row. */
  private endVersion(changes: Changes, latest: Latest, truncation: Truncation): void {
    const [rowMs, rowPartition, rowOffset, , row] = latest;
    const [ownPartition, ownOffset, , , ownMs, watermarkMs] = truncation;
    if (!changes.takesVersions || !row) return;
    const [timeMs, partition, offset] =
      rowMs < ownMs ? [ownMs, ownPartition, ownOffset] : [rowMs, rowPartition, rowOffset];
    changes.version(row, { timeMs, partition, offset, watermarkMs, weight: -1 });
  }

  wake(_context: OperatorContext, actor: Actor): void {
    actor.state = actor.wakeAtMs = null;
  }

  report(_state: View, actor: Actor, _ranges: DirtyRange[], changes: Changes): undefined {
    const latest = actor.state as Latest | null;
    if (latest?.[4]) changes.update(latest[4], latest[0]);
    else changes.remove(this.rowOfKey(actor.key));
  }

  resend(state: View, actor: Actor, changes: Changes): void {
    if ((actor.state as Latest)[4]) this.report(state, actor, wholeRow, changes);
  }

  /** Removes the rows that a truncate has outdated. */
  finalStep(): (context: OperatorContext) => Promise<void> {
    return async (context) => {
      const { state, actors, changes, yielder } = context;
      const truncation = state.get<Truncation>(part.shared);
      if (!truncation || truncation[3] === null) return;
      let left = actorsPerCommit;
      let sweepFrom: Bytes | null = null;
      for (const actor of actors.from(truncation[3])) {
        if (left-- === 0 || !changes.hasRoom) {
          sweepFrom = actor.address;
          break;
        }
        if (!isTruncated(actor.state as Latest, truncation)) continue;
        changes.remove(this.rowOfKey(actor.key));
        this.endVersion(changes, actor.state as Latest, truncation);
        actor.state = null;
        actors.save(actor);
        if (yielder.due()) await yielder.yield();
      }
      state.put(part.shared, truncation.with(3, sweepFrom));
      context.unfinished ||= sweepFrom !== null;
      changes.flush();
    };
  }

  rows(_state: View, actor: Actor): Row[] {
    const row = (actor.state as Latest)[4];
    return row ? [row] : [];
  }

  private rowOfKey(key: Row): Row {
    const row: Row = this.names.map(() => null);
    for (const [at, index] of this.keyIndexes.entries()) row[index] = key[at];
    return row;
  }
}

/** A truncate lies in one partition. Only the records' own times tell which rows of the others came before it. */
function isTruncated([, partition, offset, recordMs]: Latest, truncation: Truncation): boolean {
  return partition === truncation[0] ? offset < truncation[1] : recordMs < truncation[2];
}

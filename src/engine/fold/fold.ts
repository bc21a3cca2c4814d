import type { RowInfo } from '../../../actors/operator.ts';
import { compileProjection } from '../../expression/compile.ts';
import type { Projection } from '../../expression/expression.ts';
import { makesColumn } from '../../expression/steps.ts';
import { type Input, inputsOf } from '../../plan/plan.ts';
import { Rejection } from '../../values/reject.ts';
import { rowBytes, valueBytes } from '../../values/size.ts';
import { formatTimestamp } from '../../values/timestamp.ts';
import type { Row, Value } from '../../values/value.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { Position } from '../state/decisions.ts';
import type { Delta } from './delta.ts';
import type { Lookups } from './lookups.ts';
import { RowQueue } from './row-queue.ts';

/** All that folding needs to know of time. It moves `greatestMs` on. */
export interface FoldTime {
  /** The partition's greatest event time. */
  greatestMs: number;
  /** The pipeline's. It is ahead of the partition's only after `idle`, a drain, or for a new partition. */
  watermarkMs: number;
  nowMs: number;
  /** In a replay: what `now()` gives in place of `nowMs`, which says what is too far ahead. */
  handledAtMs?: number;
}

/** The rows that `explode` makes of one record share its text in memory, but each is stored whole. */
export const maxExplodedBytes = 256 * 1024 * 1024;

/**
 * Adds the rows of one input to a delta: steps, the judging of each row's time, then one message for each key.
 * It reads and writes no state. Its subclasses say where rows come from.
 */
export abstract class Fold {
  protected readonly input: Input;
  /** A subclass fills these two for each row, and then calls `accept`. */
  protected readonly fields: Row;
  protected readonly info: RowInfo;
  /** Of an edge that is judged by the upstream: the watermark that the row came with. */
  protected inheritedMs: number | undefined;
  /** Of an edge: how far its rows have moved the time that timers follow, whatever partition they came from. */
  protected mergeMs: number | undefined;
  /** What rows carry of their record, if a sink wants it. */
  protected carried: Row | undefined;
  /** Each row out of the steps is its event time (if a column holds it), its key, then the operator's inputs. */
  protected readonly values: Row = [null];
  protected readonly keyAt: number;
  protected readonly inputsAt: number;
  protected readonly width: number;
  /** A subclass flushes it before it looks at the delta, and before it returns. */
  protected readonly queue: RowQueue;
  private readonly project: Projection;
  /** What `now()` gives. It is the same for a run of records, so that a replay can give it again. */
  private nowMs = 0;
  /** The time among the fields, unless steps make it: then even a record that is filtered out moves the watermark. */
  private readonly timeField: number;
  private readonly delayMs: number;
  private readonly maxAheadMs: number;
  private readonly rejectsAhead: boolean;
  private readonly needsTime: boolean;
  private readonly isDirect: boolean;
  private readonly isRead: boolean;
  private readonly isLate: ((timeMs: number, watermarkMs: number) => boolean) | undefined;

  constructor(
    protected readonly compiled: CompiledPipeline,
    inputIndex: number,
    protected readonly lookups?: Lookups,
  ) {
    const { plan, operator } = compiled;
    const { delivery, usesTime, shows } = plan.operator;
    this.input = inputsOf(plan)[inputIndex];
    const { fields, steps, time, changes } = this.input;
    const timeColumn = time.field ?? time.mergeField;
    const timed = timeColumn === undefined ? [] : [timeColumn];
    const { sides } = operator;
    const key = !sides ? plan.key.map(({ name }) => name) : inputIndex === 0 ? sides.leftKey : sides.rightKey;
    const outputs = [...timed, ...key, ...(sides && inputIndex === 1 ? sides.rightInputs : operator.inputs)];
    this.project = compileProjection(fields, steps, outputs, () => this.nowMs, lookups);
    this.keyAt = timed.length;
    this.inputsAt = timed.length + key.length;
    this.width = outputs.length;
    const isMade = steps.some((step) => makesColumn(step, timeColumn));
    this.timeField = isMade ? -1 : fields.findIndex(({ name }) => name === timeColumn);
    this.delayMs = time.delayMs ?? Infinity;
    // A row and its retraction must be judged alike, whenever each comes.
    this.maxAheadMs = changes ? Infinity : time.maxAheadMs;
    const keepsState = shows !== null;
    this.rejectsAhead = keepsState && time.delayMs !== null && (usesTime || !time.isInherited);
    this.needsTime = usesTime || (keepsState && time.field !== null);
    this.isDirect = delivery === 'direct';
    this.isRead = compiled.variant.isReadFor !== undefined;
    this.isLate =
      delivery === 'ordered' ? (timeMs, watermarkMs) => timeMs < watermarkMs : operator.isLate?.bind(operator);
    this.fields = fields.map(() => null);
    this.info = {
      timeMs: 0,
      partition: 0,
      offset: 0,
      weight: 1,
      input: inputIndex,
      watermarkMs: -Infinity,
      mergeMs: -Infinity,
      recordMs: 0,
      unchanged: [],
    };
    this.queue = new RowQueue(this.width - this.keyAt, key.length, this.info);
  }

  /** `ownMs` is the time that the row has without a column; NaN if it has none. May throw a `Rejection`. */
  protected accept(delta: Delta, ownMs: number, time: FoldTime): number {
    const { values, width, keyAt } = this;
    this.nowMs = time.handledAtMs ?? time.nowMs;
    const rows = this.project(this.fields, values);
    if (rows > 1) this.checkSize(rows);
    // All of a record's rows are judged before any counts.
    for (let index = 0; index < rows; index++) this.judge(delta, keyAt > 0 ? values[index * width] : ownMs, time);
    for (let index = 0, at = 0; index < rows; index++, at += width) {
      this.advance(delta, keyAt > 0 ? ((values[at] as number | null) ?? Number.NaN) : ownMs, time);
      this.route(delta, at);
    }
    if (rows > 0) return rows;
    const timeMs = keyAt === 0 ? ownMs : this.timeField < 0 ? null : (this.fields[this.timeField] as number | null);
    if (timeMs !== null) this.advance(delta, timeMs, time);
    return 0;
  }

  /** Moves the partition's time on, unless the row is far ahead, and fills in the row's times. */
  protected advance(delta: Delta, timeMs: number, time: FoldTime): void {
    const { info } = this;
    if (timeMs > time.greatestMs) {
      if (timeMs <= time.nowMs + this.maxAheadMs) time.greatestMs = timeMs;
      else this.noteAhead(delta, time);
    }
    info.timeMs = timeMs;
    info.watermarkMs = this.inheritedMs ?? time.greatestMs - (this.delayMs === Infinity ? 0 : this.delayMs);
    if (this.mergeMs !== undefined) {
      const isJudgedUpstream = Number(this.inheritedMs) > -Infinity;
      this.mergeMs = Math.max(this.mergeMs, isJudgedUpstream ? info.watermarkMs : time.greatestMs);
    }
    info.mergeMs = this.mergeMs ?? time.greatestMs;
  }

  protected isFull(delta: Delta): boolean {
    this.queue.flush(delta);
    return delta.isFull;
  }

  protected route(delta: Delta, at: number): void {
    const { values, info, carried } = this;
    if (delta.lines) {
      delta.lines.add(values, at + this.inputsAt, carried);
      return;
    }
    if (!this.isDirect && !carried) {
      if (delta.messages.prefersMany) this.queue.add(delta, values, at + this.keyAt, info);
      else delta.combiner.add(delta.messageFor(values, at + this.keyAt), values, at + this.inputsAt, info);
      return;
    }
    const row = values.slice(at + this.inputsAt, at + this.width);
    if (carried) row.push(carried[0], carried[1]);
    if (!this.isDirect) {
      delta.combiner.add(delta.messageFor(values, at + this.keyAt), row, 0, info);
      return;
    }
    delta.rows.push(row);
    delta.bytes += rowBytes(row);
    if (this.isRead) delta.rowInfo.push(info.timeMs, info.watermarkMs, info.partition, info.offset);
  }

  private judge(delta: Delta, timeMs: Value, time: FoldTime): void {
    if (typeof timeMs !== 'number' || Number.isNaN(timeMs)) {
      if (this.needsTime) throw this.missingTime();
      return;
    }
    if (this.rejectsAhead && timeMs > time.nowMs + this.maxAheadMs) {
      this.noteAhead(delta, time);
      throw new Rejection(
        'too_far_ahead',
        `The event time ${formatTimestamp(timeMs)} is too far past the clock, ${formatTimestamp(time.nowMs)}. ` +
          "Check the sender's clock and the field's unit and zone, or raise time.max_ahead.",
      );
    }
    if (!this.isLate) return;
    const ownMs = this.delayMs === Infinity ? -Infinity : (this.inheritedMs ?? time.greatestMs - this.delayMs);
    const lateBeforeMs = Math.max(time.watermarkMs, ownMs);
    if (!this.isLate(timeMs, lateBeforeMs)) return;
    const cause = this.isLate(timeMs, ownMs)
      ? `Raise time.delay ${this.input.time.isInherited ? 'upstream ' : ''}to wait longer for such events.`
      : 'The watermark ran ahead of this partition, as it does with time.idle, after --drain, or for a new partition.';
    throw new Rejection(
      'late',
      `The event time ${formatTimestamp(timeMs)} is behind the watermark, ${formatTimestamp(lateBeforeMs)}. ${cause}`,
    );
  }

  private missingTime(): Rejection {
    const { time, edge } = this.input;
    if (time.field !== null) {
      return new Rejection(
        'missing',
        `The event time ${time.field} is missing. Give the field a default, or filter it out.`,
      );
    }
    if (edge && time.kind === 'event') {
      const remedy = 'Give its time field a default there, or filter such rows out.';
      return new Rejection('missing', `The row from ${edge.from.name} has no event time. ${remedy}`);
    }
    const subject = edge ? `The row from ${edge.from.name}` : 'The record';
    return new Rejection('missing', `${subject} has no time of its own. Name a timestamp column in time.field.`);
  }

  /** Whether an event is far ahead depends on when it is read, so a replay must be told. */
  private noteAhead({ decisions }: Delta, { nowMs }: FoldTime): void {
    const position = this.position();
    const { input, partition, offset } = position;
    const last = decisions.at(-1);
    if (last?.partition === partition && last.input === input && last.clock?.[1] === nowMs) last.clock[0] = offset;
    else decisions.push({ ...position, clock: [offset, nowMs] });
  }

  /** Of the row that is being folded. */
  protected position(): Position {
    return { partition: this.info.partition, offset: this.info.offset };
  }

  private checkSize(rows: number): void {
    let bytes = 0;
    for (let index = 0; index < rows * this.width && bytes <= maxExplodedBytes; index++)
      bytes += valueBytes(this.values[index]);
    if (bytes <= maxExplodedBytes) return;
    throw new Rejection(
      'too_large',
      `The ${rows} rows that explode makes of this record come to over ${maxExplodedBytes} bytes. ` +
        'Drop the columns that they do not need with a "select" step.',
    );
  }
}

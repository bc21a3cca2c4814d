import type { Order } from '../../../actors/aggregate/functions/aggregator.ts';
import type { Combiner, Windows } from '../../../actors/operator.ts';
import { compileProjection } from '../../expression/compile.ts';
import type { Projection } from '../../expression/expression.ts';
import { createDecoder } from '../../formats/decoder.ts';
import type { Decoder } from '../../formats/field.ts';
import type { Records } from '../../formats/records.ts';
import { Rejection } from '../../values/reject.ts';
import { rowBytes } from '../../values/size.ts';
import { formatTimestamp } from '../../values/timestamp.ts';
import type { Row, Value } from '../../values/value.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { rejectOfRecord } from '../state/rejects.ts';
import type { Delta } from './delta.ts';

/** All that folding needs to know of time. It moves `greatestMs` on. */
export interface FoldTime {
  /** The partition's greatest event time. */
  greatestMs: number;
  /** The pipeline's. It is ahead of the partition's only after `idle`, a drain, or for a new partition. */
  watermarkMs: number;
  nowMs: number;
}

/** Turns records into a delta: decode, steps, then one message for each key. It reads and writes no state. */
export class Fold {
  readonly decoder: Decoder;
  private readonly project: Projection;
  private readonly windows: Windows | undefined;
  /** Each row out of the steps is its event time (if a field holds it), its key, then the behaviour's inputs. */
  private readonly keyAt: number;
  private readonly inputsAt: number;
  private readonly width: number;
  /** The time among the fields, unless steps make it: then even a record that is filtered out moves the watermark. */
  private readonly timeField: number;
  private readonly delayMs: number;
  private readonly maxAheadMs: number;
  private readonly fields: Row;
  private readonly values: Row = [null];
  private readonly order: Order = { timeMs: 0, partition: 0, offset: 0 };

  constructor(private readonly compiled: CompiledPipeline) {
    const { fields, steps, key, time, source } = compiled.plan;
    const { operator } = compiled;
    const timed = operator && time.field !== null ? [time.field] : [];
    const outputs = operator
      ? [...timed, ...key.map(({ name }) => name), ...operator.inputs]
      : compiled.emitted.map(({ name }) => name);
    this.decoder = createDecoder(fields, source.format);
    this.project = compileProjection(fields, steps, outputs, () => compiled.clock.now());
    this.windows = operator?.windows;
    this.keyAt = timed.length;
    this.inputsAt = timed.length + key.length;
    this.width = outputs.length;
    const isMade = steps.some((step) => 'name' in step && step.name === time.field);
    this.timeField = isMade ? -1 : fields.findIndex(({ name }) => name === time.field);
    this.delayMs = time.delayMs ?? Infinity;
    this.maxAheadMs = time.delayMs === null ? Infinity : time.maxAheadMs;
    this.fields = fields.map(() => null);
  }

  /** Returns how many records it took: all, unless `rejects: fail` stopped it at one, which is the last reject. */
  add(delta: Delta, records: Records, partition: number, time: FoldTime): number {
    const { decoder, fields, order } = this;
    const { combiner } = delta;
    const stopsAtReject = this.compiled.plan.rejects.fail;
    order.partition = partition;
    let index = 0;
    for (; index < records.count; index++) {
      try {
        if (!decoder.decode(records, index, partition, fields)) {
          delta.skipped++;
          continue;
        }
        const rows = this.project(fields, this.values);
        order.offset = records.offsets[index];
        if (combiner) this.combiner(delta, combiner, rows, records.timesMs[index], time);
        else this.pass(delta, rows);
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
        const reject = rejectOfRecord(error, records, index, partition, this.compiled.plan.source.format, time.nowMs);
        delta.rejects.push(reject);
        delta.bytes += rowBytes([reject.raw, reject.message]);
        if (stopsAtReject) break;
      }
    }
    delta.records += index;
    return index;
  }

  private pass(delta: Delta, rows: number): void {
    for (let index = 0; index < rows; index++) {
      const row = this.values.slice(index * this.width, (index + 1) * this.width);
      delta.rows.push(row);
      delta.bytes += rowBytes(row);
    }
  }

  private combiner(delta: Delta, combiner: Combiner<unknown>, rows: number, recordMs: number, time: FoldTime): void {
    const { values, width, keyAt, order } = this;
    // All of a record's rows are judged before any counts.
    if (keyAt > 0 || this.delayMs !== Infinity || time.watermarkMs !== -Infinity) {
      for (let index = 0; index < rows; index++) this.judge(keyAt > 0 ? values[index * width] : recordMs, time);
    }
    for (let index = 0, at = 0; index < rows; index++, at += width) {
      order.timeMs = keyAt > 0 ? (values[at] as number) : recordMs;
      if (order.timeMs > time.greatestMs) time.greatestMs = order.timeMs;
      combiner.add(delta.messageFor(values, at + keyAt), values, at + this.inputsAt, order);
    }
    if (rows > 0) return;
    const timeMs = keyAt === 0 ? recordMs : this.timeField < 0 ? null : (this.fields[this.timeField] as number | null);
    if (timeMs !== null && timeMs <= time.nowMs + this.maxAheadMs) time.greatestMs = Math.max(time.greatestMs, timeMs);
  }

  private judge(timeMs: Value, { greatestMs, watermarkMs, nowMs }: FoldTime): void {
    if (typeof timeMs !== 'number') {
      const field = this.compiled.plan.time.field;
      throw new Rejection('missing', `The event time ${field} is missing. Give the field a default, or filter it out.`);
    }
    if (timeMs > nowMs + this.maxAheadMs) {
      throw new Rejection(
        'too_far_ahead',
        `The event time ${formatTimestamp(timeMs)} is too far past the clock, ${formatTimestamp(nowMs)}. ` +
          "Check the sender's clock and the field's unit and zone, or raise time.max_ahead.",
      );
    }
    const lateBeforeMs = Math.max(watermarkMs, greatestMs - this.delayMs);
    if (this.windows?.isLate(timeMs, lateBeforeMs)) {
      const cause = this.windows.isLate(timeMs, greatestMs - this.delayMs)
        ? 'Raise time.delay to wait longer for such events.'
        : 'The watermark ran ahead of this partition, as it does with time.idle, after --drain, or for a new partition.';
      throw new Rejection(
        'late',
        `The event time ${formatTimestamp(timeMs)} is behind the watermark, ${formatTimestamp(lateBeforeMs)}. ${cause}`,
      );
    }
  }
}

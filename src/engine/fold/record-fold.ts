import { makesColumn, readsOf } from '../../expression/steps.ts';
import { createDecoder } from '../../formats/decoder.ts';
import type { Decoder } from '../../formats/field.ts';
import type { Records } from '../../formats/records.ts';
import { Rejection } from '../../values/reject.ts';
import { rowBytes } from '../../values/size.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { rejectOfRecord } from '../state/rejects.ts';
import type { Delta } from './delta.ts';
import { Fold, type FoldTime } from './fold.ts';
import type { Lookups } from './lookups.ts';

/** How often it asks whether the delta is full, unless a record has made several rows. */
const recordsPerLook = 1024;
const none: readonly string[] = [];

/** Folds a source's records. */
export class RecordFold extends Fold {
  readonly decoder: Decoder;
  /** Under `rejects: fail`: whether it stopped at a record, which is then the delta's last reject. */
  hasStopped = false;
  /** Where deletes are taken: each key column's place among the fields, or -1 if a step makes it. */
  private readonly keyFields: number[] | undefined;

  constructor(compiled: CompiledPipeline, lookups?: Lookups) {
    super(compiled, 0, lookups);
    const { fields, steps, key, source, operator } = compiled.plan;
    const indexOf = (name: string): number =>
      steps.some((step) => makesColumn(step, name)) ? -1 : fields.findIndex((field) => field.name === name);
    const names = key.map(({ name }) => name);
    this.keyFields = operator.takesDeletes ? names.map(indexOf) : undefined;
    const keyFields = this.keyFields && names.filter((name) => indexOf(name) >= 0);
    this.decoder = createDecoder(fields, source, { keyFields });
  }

  /** Folds the records from index `from` up to `to`, or until the delta is full. Returns the index that it reached. */
  add(delta: Delta, records: Records, partition: number, time: FoldTime, from: number, to: number): number {
    const { decoder, fields, info, keyFields, lookups } = this;
    const { carries, plan } = this.compiled;
    info.partition = partition;
    decoder.lend(delta.lines?.copiedFields ?? []);
    let index = from;
    for (let mayBeFull = false; index < to; ) {
      try {
        const decoded = decoder.decode(records, index, partition, fields);
        info.offset = records.offsets[index];
        info.recordMs = records.timesMs[index];
        lookups?.seek(partition, info.offset);
        if (carries) this.carry(records, index);
        if (keyFields)
          info.unchanged = decoded === true && decoder.unchanged.length > 0 ? this.unchangedColumns() : none;
        if (decoded === true) mayBeFull = this.accept(delta, info.recordMs, time) > 1 || mayBeFull;
        else if (decoded === false) delta.skipped++;
        else {
          this.remove(delta, decoded, time);
          mayBeFull = true;
        }
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
        const reject = rejectOfRecord(error, records, index, partition, decoder.raw(records, index), time.nowMs);
        delta.rejects.push(reject);
        delta.bytes += rowBytes([reject.raw, reject.message]);
        this.hasStopped = plan.rejects.fail;
        if (this.hasStopped) break;
      }
      delta.records++;
      if (decoder.more) continue;
      if ((++index % recordsPerLook === 0 || mayBeFull) && this.isFull(delta)) break;
      mayBeFull = false;
    }
    this.queue.flush(delta);
    return index;
  }

  /** The fields that a change event left out, and what steps make of those alone. Any other use of one would see a null. */
  private unchangedColumns(): string[] {
    const { fields, steps } = this.compiled.plan;
    const unchanged = new Set(this.decoder.unchanged.map((at) => fields[at].name));
    for (const step of steps) {
      if (step.kind === 'select') continue;
      const reads = readsOf(step);
      const needed = reads.find((name) => unchanged.has(name));
      if (needed === undefined) {
        if ('name' in step) unchanged.delete(step.name);
      } else if (step.kind === 'set' && reads.every((name) => unchanged.has(name))) unchanged.add(step.name);
      else {
        throw new Rejection(
          'missing',
          `The change event leaves out ${needed}, which did not change, and a step needs it. Move that step to "then".`,
        );
      }
    }
    return [...unchanged];
  }

  private carry({ bytes, spans, timesMs }: Records, index: number): void {
    const [start, end, timeMs] = [spans[index * 4 + 2], spans[index * 4 + 3], timesMs[index]];
    this.carried ??= [null, null];
    this.carried[0] = start < 0 ? null : bytes.toString('latin1', start, end);
    this.carried[1] = Number.isNaN(timeMs) ? null : timeMs;
  }

  /** A delete skips the steps. It has no event time, so it takes the greatest of its partition. */
  private remove(delta: Delta, what: 'delete' | 'truncate', time: FoldTime): void {
    const { values, fields, info, keyAt, inputsAt, keyFields = [] } = this;
    const { plan, rowColumns } = this.compiled;
    for (let index = 0; index < this.width; index++) values[index] = null;
    for (const [at, { name }] of what === 'delete' ? plan.key.entries() : []) {
      if (keyFields[at] < 0) {
        throw new Rejection(
          'missing',
          `This deletes a row, but a step makes the key column ${name}. Declare it as a field.`,
        );
      }
      values[keyAt + at] = values[inputsAt + rowColumns.indexOf(name)] = fields[keyFields[at]];
    }
    this.advance(delta, keyAt > 0 ? time.greatestMs : info.recordMs, time);
    info.weight = what === 'delete' ? -1 : 0;
    this.route(delta, 0);
    info.weight = 1;
  }
}

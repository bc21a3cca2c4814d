import type { KeyedView, OperatorContext, Order } from '../../../actors/operator.ts';
import { columnsAfter } from '../../expression/steps.ts';
import type { Transaction } from '../../store/store.ts';
import { Yielder } from '../../system/yielder.ts';
import type { Reject, Rejection } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import { type ActorCache, ActorStore, keyedViewOf, type LoadedActor } from '../state/actor-store.ts';
import { type Counters, countersOf } from '../state/catalog.ts';
import { type Checkpoint, checkpointOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { Packing, SinkBinding } from '../state/outbox.ts';
import { rejectOfRow } from '../state/rejects.ts';
import { lastRank } from '../state/row-buffer.ts';
import { type Cause, Emissions } from './emissions.ts';
import { bytesPerCommit, Output, type OutputOptions, rowsPerCommit } from './output.ts';

export interface BatchOptions extends OutputOptions {
  compiled: CompiledPipeline;
  cache: ActorCache | undefined;
  /** The clock, less any step that it has only just made. */
  steadyNowMs: number;
}

export type { Cause };

/** The working set of one commit, shared by its steps. To the operator it is its context. */
export class Batch implements OperatorContext {
  readonly compiled: CompiledPipeline;
  readonly bindings: readonly SinkBinding[];
  readonly state: Transaction;
  readonly checkpoint: Checkpoint;
  readonly counters: Counters;
  readonly packing: Packing;
  readonly actors: ActorStore;
  readonly keyed: KeyedView;
  readonly output: Output;
  readonly rejects: Reject[] = [];
  readonly yielder: Yielder;
  unfinished = false;
  /** What the next rows are emitted for, and the watermark by which a reader is to judge them. */
  cause: Cause = lastRank;
  causeWatermarkMs = -Infinity;
  /** Timers that have fired. Like emitted rows, they use up the commit's room. */
  wakes = 0;
  private emissions: Emissions | undefined;
  private readonly steadyNowMs: number;

  constructor(
    readonly transaction: Transaction,
    options: BatchOptions,
  ) {
    const { compiled, cache } = options;
    this.compiled = compiled;
    this.bindings = options.bindings;
    this.steadyNowMs = options.steadyNowMs;
    this.yielder = new Yielder(compiled.clock);
    this.state = compiled.state(transaction);
    this.checkpoint = checkpointOf(this.state);
    this.counters = countersOf(transaction, compiled.plan.name);
    this.counters.batch++;
    const batch = this.checkpoint.round ?? this.counters.batch;
    this.packing = { transaction, counters: this.counters, batch, nowMs: compiled.clock.now() };
    this.actors = new ActorStore(this.state, compiled.keyTypes, cache);
    this.keyed = keyedViewOf(this.state, compiled);
    this.output = new Output(compiled, options, this.packing, this.rejects);
  }

  get changes(): Output {
    return this.output;
  }

  get times(): Checkpoint {
    return this.checkpoint;
  }

  get hasRoom(): boolean {
    const { emissions } = this;
    const rows = Math.max((emissions?.size ?? 0) + this.rejects.length, this.wakes);
    return rows < rowsPerCommit && (emissions?.bytes ?? 0) < bytesPerCommit && this.output.hasRoom;
  }

  emit(row: Row, timeMs: number): void {
    this.emissions ??= new Emissions(row.length);
    this.emissions.add(row, timeMs, this.causeWatermarkMs, this.cause);
  }

  /** Passes on what the actors have emitted. */
  async sendEmitted(): Promise<void> {
    const { output, yielder, emissions } = this;
    const { shows, output: emitted } = this.compiled.plan.operator;
    if (!emissions) return;
    for (const index of emissions.inOrder()) {
      const { row, timeMs, watermarkMs, partition, offset } = emissions.at(index);
      output.isRepeat = partition >= 0 && offset < (this.checkpoint.partitions[partition]?.sentBelow ?? -Infinity);
      // A row that only passes through keeps its position.
      if (shows === null) output.append(row, timeMs, watermarkMs, partition, offset);
      else output.append(row, timeMs, emitted.watermark === 'passed' ? watermarkMs : -Infinity);
      if (yielder.due()) await yielder.yield();
    }
    output.isRepeat = false;
    this.emissions = undefined;
  }

  /** Stores an actor that has had a message, which `ttl` counts from. */
  saveSeen(actor: LoadedActor): void {
    if (this.compiled.plan.ttlMs !== null) {
      actor.seenMs = this.steadyNowMs;
      actor.listedMs = Math.min(actor.listedMs ?? Infinity, actor.seenMs);
    }
    this.actors.save(actor);
  }

  reject(rejection: Rejection, row: Row, order: Order | null): void {
    const { steps, fields, key } = this.compiled.plan;
    const reject = rejectOfRow(rejection, row, order ? columnsAfter(steps, fields) : key, this.packing.nowMs);
    this.rejects.push({ ...reject, partition: order?.partition ?? null, offset: order?.offset ?? null });
  }
}

import type { Order } from '../../../actors/aggregate/functions/aggregator.ts';
import type { OperatorContext } from '../../../actors/operator.ts';
import { columnsAfter } from '../../expression/steps.ts';
import type { Transaction } from '../../store/store.ts';
import { Yielder } from '../../system/yielder.ts';
import type { Reject, Rejection } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import { type ActorCache, ActorStore } from '../state/actor-store.ts';
import { type Counters, countersOf } from '../state/catalog.ts';
import { type Checkpoint, checkpointOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { Packing, SinkBinding } from '../state/outbox.ts';
import { rejectOfRow } from '../state/rejects.ts';
import { Output } from './output.ts';

export interface BatchOptions {
  compiled: CompiledPipeline;
  cache: ActorCache | undefined;
  bindings: readonly SinkBinding[];
  /** How many emitted rows to hand back. With Infinity they are owed, as to a sink. */
  maxWatched: number;
}

/** The working set of one commit, shared by its steps. To the actors it is their turn. */
export class Batch implements OperatorContext {
  readonly compiled: CompiledPipeline;
  readonly bindings: readonly SinkBinding[];
  readonly state: Transaction;
  readonly checkpoint: Checkpoint;
  readonly counters: Counters;
  readonly packing: Packing;
  readonly actors: ActorStore;
  readonly output: Output;
  readonly rejects: Reject[] = [];
  readonly yielder: Yielder;
  /** Set by a step that left work for the next commit. */
  unfinished = false;
  private sequenced: { row: Row; sequence: number }[] = [];

  constructor(
    readonly transaction: Transaction,
    { compiled, cache, bindings, maxWatched }: BatchOptions,
  ) {
    this.compiled = compiled;
    this.bindings = bindings;
    this.yielder = new Yielder(compiled.clock);
    this.state = compiled.state(transaction);
    this.checkpoint = checkpointOf(this.state);
    this.counters = countersOf(transaction, compiled.plan.name);
    this.counters.batch++;
    const batch = this.checkpoint.round ?? this.counters.batch;
    this.packing = { transaction, counters: this.counters, batch, nowMs: compiled.clock.now() };
    this.actors = new ActorStore(this.state, compiled.keyTypes, cache);
    this.output = new Output(compiled, bindings, this.packing, maxWatched, this.rejects);
  }

  emit(row: Row, sequence: number): void {
    this.sequenced.push({ row, sequence });
  }

  /** Passes on what the actors have emitted so far. */
  sendEmitted(): void {
    const inOrder = this.sequenced.sort((a, b) => (a.sequence === b.sequence ? 0 : a.sequence - b.sequence));
    for (const { row } of inOrder) this.output.update(row);
    this.sequenced = [];
  }

  reject(rejection: Rejection, row: Row, order: Order | null): void {
    const { steps, fields, key } = this.compiled.plan;
    const reject = rejectOfRow(rejection, row, order ? columnsAfter(steps, fields) : key, this.packing.nowMs);
    this.rejects.push({ ...reject, partition: order?.partition ?? null, offset: order?.offset ?? null });
  }
}

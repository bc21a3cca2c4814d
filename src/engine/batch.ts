import type { Turn } from '../../actors/actor.ts';
import type { Order } from '../../actors/aggregates/aggregator.ts';
import { columnsAfter } from '../expression/steps.ts';
import type { Transaction } from '../store/store.ts';
import { Breath } from '../system/breath.ts';
import type { Reject, Rejection } from '../values/reject.ts';
import type { Row } from '../values/value.ts';
import type { Build } from './build.ts';
import { type Counters, countersOf } from './catalog.ts';
import { type ActorCache, Directory } from './directory.ts';
import { type Ledger, ledgerOf } from './ledger.ts';
import type { Outlet, Packing } from './outbox.ts';
import { Output } from './output.ts';
import { rejectOfRow } from './rejects.ts';

export interface BatchSetting {
  build: Build;
  cache: ActorCache | undefined;
  outlets: readonly Outlet[];
  /** How many emitted rows to hand back. With Infinity they are owed, as to a sink. */
  maxWatched: number;
}

/** The working set of one commit, shared by its steps. To the actors it is their turn. */
export class Batch implements Turn {
  readonly build: Build;
  readonly outlets: readonly Outlet[];
  readonly memory: Transaction;
  readonly ledger: Ledger;
  readonly counters: Counters;
  readonly packing: Packing;
  readonly directory: Directory;
  readonly output: Output;
  readonly rejects: Reject[] = [];
  readonly breath: Breath;
  /** Set by a step that left work for the next commit. */
  unfinished = false;
  private sequenced: { row: Row; sequence: number }[] = [];

  constructor(
    readonly transaction: Transaction,
    { build, cache, outlets, maxWatched }: BatchSetting,
  ) {
    this.build = build;
    this.outlets = outlets;
    this.breath = new Breath(build.clock);
    this.memory = build.memory(transaction);
    this.ledger = ledgerOf(this.memory);
    this.counters = countersOf(transaction, build.plan.name);
    this.counters.batch++;
    const batch = this.ledger.round ?? this.counters.batch;
    this.packing = { transaction, counters: this.counters, batch, nowMs: build.clock.now() };
    this.directory = new Directory(this.memory, build.keyTypes, cache);
    this.output = new Output(build, outlets, this.packing, maxWatched, this.rejects);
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
    const { steps, fields, key } = this.build.plan;
    const reject = rejectOfRow(rejection, row, order ? columnsAfter(steps, fields) : key, this.packing.nowMs);
    this.rejects.push({ ...reject, partition: order?.partition ?? null, offset: order?.offset ?? null });
  }
}

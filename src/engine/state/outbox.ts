import { linesOfStored, rowsOfLines, type StoredLines } from '../../formats/output/json-lines.ts';
import type { Pipeline } from '../../plan/plan.ts';
import type { BatchSinkPlan, Discrepancy, OutboxBatch, SinkPlan } from '../../plan/sink.ts';
import { layout } from '../../store/layout.ts';
import type { Prepacked } from '../../store/packing.ts';
import { type Entry, removeWithin, type Transaction, type View, within } from '../../store/store.ts';
import { type Bytes, encodeNumber } from '../../values/key.ts';
import { valueBytes } from '../../values/size.ts';
import type { Column, Row, Value } from '../../values/value.ts';
import type { Counters } from './catalog.ts';

/** Past either, the pipeline stops reading. A commit can overshoot by its own rows. */
const maxOutboxRows = 1_000_000;
const maxOutboxBytes = 256 * 1024 * 1024;
export const outboxBatchRows = 10_000;
const outboxBatchBytes = 4 * 1024 * 1024;

/** The end of one delivery: its last number as the sink knows it, the rows delivered in all by then, and when. */
export type DeliveryMark = [number: number, delivered: number, atMs: number];

export interface SinkRecord {
  id: string;
  mode: 'append' | 'table';
  /** What waits in its outbox. */
  rows: number;
  bytes: number;
  delivered: number;
  memo: Value;
  /** Table mode: the fingerprint of the table that it holds, and how far filling it has got (null when whole). */
  filledFor: string | null;
  fillCursor: string | null;
  /** The numbers of the first and the last outbox batch of the latest fill. The last is null until it is packed. */
  fillStart?: number;
  fillEnd?: number | null;
  /** How far a refill has got, which runs beside the pipeline. It is empty before the first row. */
  refillCursor?: string | null;
  refills?: number;
  /** See `SinkContext.round`. */
  round?: number;
  /** The number of the last outbox batch that was added. */
  lastAdded?: number;
  /** Set while outbox batches are added and the destination has not been inspected: no later one can have been sent. */
  sentAtMost?: number | null;
  /** Added to each number on its way to the sink, to pass the numbers of a run that the folder has forgotten. */
  shift?: number;
  /** Some of the deliveries, oldest first and always with the latest, and the store that made them. */
  history?: { storeId: string; marks: DeliveryMark[] };
  discrepancy?: Discrepancy;
}

/** What can be known of an outbox batch without unpacking it. */
export interface Label {
  number: number;
  rows: number;
  bytes: number;
  atMs: number;
  columns: readonly Column[];
  /** Set if the outbox batch is stored as `StoredLines`: the batch that emitted the rows. */
  linesOf?: number;
}

/** One sink's queue in the store. */
export class Outbox {
  /** Whether this process may have sent from it. Its sender sets this. */
  isSending = false;
  private readonly recordKey: Bytes;
  private readonly labelPrefix: Bytes;
  private readonly batchPrefix: Bytes;

  constructor(
    pipeline: string,
    readonly id: string,
    readonly mode: 'append' | 'table',
    private readonly maxRows = maxOutboxRows,
  ) {
    this.recordKey = layout.sink(pipeline, id);
    this.labelPrefix = layout.labels(pipeline, id);
    this.batchPrefix = layout.batches(pipeline, id);
  }

  record(view: View): SinkRecord {
    const { id, mode } = this;
    const blank = { id, mode, rows: 0, bytes: 0, delivered: 0, memo: null, filledFor: null, fillCursor: null };
    return view.get(this.recordKey) ?? blank;
  }

  change(transaction: Transaction, changes: (record: SinkRecord) => Partial<SinkRecord>): void {
    const record = this.record(transaction);
    transaction.put(this.recordKey, { ...record, ...changes(record) });
  }

  isFull(view: View): boolean {
    const { rows, bytes } = this.record(view);
    return rows >= this.maxRows || bytes >= maxOutboxBytes;
  }

  add(transaction: Transaction, batch: OutboxBatch | Prepacked, label: Omit<Label, 'bytes'>): void {
    const { number, rows } = label;
    const bytes = transaction.put(this.batchPrefix + encodeNumber(number), batch);
    const columns = label.columns.map(({ name, type }) => ({ name, type }));
    transaction.put(this.labelPrefix + encodeNumber(number), { ...label, columns, bytes });
    this.change(transaction, (record) => ({
      rows: record.rows + rows,
      bytes: record.bytes + bytes,
      lastAdded: number,
      sentAtMost: this.isSending ? null : (record.sentAtMost ?? record.lastAdded ?? number - 1),
    }));
  }

  labels(view: View): Iterable<Entry<Label>> {
    return within(view, this.labelPrefix);
  }

  batch(view: View, { number, columns, linesOf }: Label): OutboxBatch {
    const stored = view.get<OutboxBatch | StoredLines>(this.batchPrefix + encodeNumber(number));
    if (!stored) throw new Error(`The outbox of ${this.id} has no batch ${number}`);
    if (linesOf === undefined) return stored as OutboxBatch;
    const lines = linesOfStored(stored as StoredLines);
    let rows: Row[] | undefined;
    return {
      number,
      batch: linesOf,
      clear: false,
      removed: [],
      lines,
      get rows() {
        rows ??= rowsOfLines(lines, columns);
        return rows;
      },
    };
  }

  /** Takes out what has been delivered. */
  remove(transaction: Transaction, labels: readonly Label[]): void {
    let { rows, bytes } = this.record(transaction);
    for (const label of labels) {
      transaction.remove(this.labelPrefix + encodeNumber(label.number));
      transaction.remove(this.batchPrefix + encodeNumber(label.number));
      rows -= label.rows;
      bytes -= label.bytes;
    }
    this.change(transaction, () => ({ rows, bytes }));
  }

  /** For a table that is about to be filled anew. */
  empty(transaction: Transaction): void {
    removeWithin(transaction, this.labelPrefix);
    removeWithin(transaction, this.batchPrefix);
    this.change(transaction, () => ({
      mode: this.mode,
      rows: 0,
      bytes: 0,
      filledFor: null,
      fillCursor: null,
      refillCursor: null,
    }));
  }
}

export interface SinkBinding<Plan extends SinkPlan = SinkPlan> {
  plan: Plan;
  outbox: Outbox;
  carries: 'rows' | 'rejects';
}

export function sinkBindingsOf({ name, sinks, rejects }: Pipeline): SinkBinding[] {
  const binding = (plan: SinkPlan, id: string, carries: SinkBinding['carries']): SinkBinding => {
    const maxRows = plan.takes === 'batches' ? plan.maxOutboxRows : undefined;
    return { plan, outbox: new Outbox(name, id, plan.mode, maxRows), carries };
  };
  return [
    ...sinks.map((plan) => binding(plan, plan.id, 'rows')),
    ...rejects.sinks.map((plan) => binding(plan, `rejects:${plan.id}`, 'rejects')),
  ];
}

export function takesBatches(binding: SinkBinding): binding is SinkBinding<BatchSinkPlan> {
  return binding.plan.takes === 'batches';
}

export interface Packing {
  transaction: Transaction;
  counters: Counters;
  batch: number;
  nowMs: number;
}

/** Gathers rows into outbox batches, and puts each in every one of some outboxes. */
export class Packer {
  private rows: Row[] = [];
  private removed: Row[] = [];
  private bytes = 0;
  clear = false;

  constructor(
    private readonly outboxes: readonly Outbox[],
    private readonly columns: readonly Column[],
    private readonly packing: Packing,
  ) {}

  add(row: Row): void {
    this.rows.push(row);
    this.grow(row);
  }

  remove(identity: Row): void {
    this.removed.push(identity);
    this.grow(identity);
  }

  private grow(row: Row): void {
    this.bytes += valueBytes(row);
    if (this.bytes >= outboxBatchBytes || this.rows.length + this.removed.length >= outboxBatchRows) this.flush();
  }

  flush(evenIfEmpty = this.clear): void {
    const { rows, removed, clear } = this;
    if (rows.length + removed.length === 0 && !evenIfEmpty) return;
    const { transaction, counters, batch, nowMs } = this.packing;
    const packed: OutboxBatch = { number: ++counters.parcel, batch, clear, removed, rows };
    const label = { number: packed.number, rows: rows.length + removed.length, atMs: nowMs, columns: this.columns };
    for (const outbox of this.outboxes) outbox.add(transaction, packed, label);
    this.rows = [];
    this.removed = [];
    this.bytes = 0;
    this.clear = false;
  }
}

export function packerFor(
  bindings: readonly SinkBinding[],
  columns: readonly Column[],
  packing: Packing,
): Packer | undefined {
  const outboxes = bindings.filter(takesBatches).map(({ outbox }) => outbox);
  return outboxes.length > 0 ? new Packer(outboxes, columns, packing) : undefined;
}

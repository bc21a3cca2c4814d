import {
  type JsonLines,
  LinesBuilder,
  linesOfStored,
  rowsOfLines,
  storedLines,
} from '../../formats/output/json-lines.ts';
import type { SinkPlan } from '../../plan/sink.ts';
import { Prepacked, packToKeep, unpack } from '../../store/packing.ts';
import type { Column, Row } from '../../values/value.ts';
import { outboxBatchRows, type Packing, type SinkBinding } from './outbox.ts';

/** Few enough to stay in the processor's cache while they are written and packed. */
const outboxLinesBytes = 512 * 1024;

/** The columns that a sink wants beside its lines. Undefined if it takes rows. */
export function besideOf(plan: SinkPlan): string[] | undefined {
  return plan.takes === 'batches' ? plan.lines?.beside : undefined;
}

export function fillsOutboxBatch({ count, bytes }: LinesBuilder): boolean {
  return count >= outboxBatchRows || bytes >= outboxLinesBytes;
}

/** The lines of one outbox batch, as they are stored. */
export class PackedLines extends Prepacked {
  readonly count: number;

  constructor(lines: JsonLines) {
    super(packToKeep(storedLines(lines)));
    this.count = lines.ends.length;
  }

  rows(columns: readonly Column[], from: number, to = this.count): Row[] {
    const end = Math.min(to, this.count);
    return from < end ? rowsOfLines(linesOfStored(unpack(this.bytes)), columns, from, end) : [];
  }
}

/** As `Packer`, for one sink that takes lines. They hold the first `width` of the columns. */
export class LinesPacker {
  private builder: LinesBuilder | undefined;

  constructor(
    private readonly binding: SinkBinding,
    private readonly columns: readonly Column[],
    private readonly width: number,
    private readonly packing: Packing,
  ) {}

  add(row: Row): void {
    this.builder ??= new LinesBuilder(this.columns, this.width, besideOf(this.binding.plan) ?? []);
    this.builder.add(row, 0);
    if (fillsOutboxBatch(this.builder)) this.flush();
  }

  addPacked(lines: PackedLines): void {
    this.flush();
    const { transaction, counters, batch, nowMs } = this.packing;
    const label = { number: ++counters.parcel, rows: lines.count, atMs: nowMs, columns: this.columns, linesOf: batch };
    this.binding.outbox.add(transaction, lines, label);
  }

  flush(): void {
    if (this.builder?.count) this.addPacked(new PackedLines(this.builder.take()));
  }
}

import type { Changes } from '../../../actors/operator.ts';
import { type Reject, Rejection } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import { type CompiledPipeline, noRows } from '../state/compiled-pipeline.ts';
import { type Packer, type Packing, packerFor, type SinkBinding } from '../state/outbox.ts';
import { rejectOfRow } from '../state/rejects.ts';

/** An emission that is larger goes on in the next commit, so that the outbox's bound can hold it back. */
const rowsPerCommit = 200_000;
export const maxLatestRows = 500;

/** Takes the rows that one commit emits through `then`, to the outboxes and to whoever watches. */
export class Output implements Changes {
  emitted = 0;
  readonly watched: Row[] = [];
  /** A ring of the last rows. No row is built only for it. */
  private readonly ring: Row[] = [];
  private written = 0;
  private readonly appended: Packer | undefined;
  private readonly mirrored: Packer | undefined;
  private readonly identityWidth: number;

  constructor(
    private readonly compiled: CompiledPipeline,
    bindings: readonly SinkBinding[],
    private readonly packing: Packing,
    private readonly maxWatched: number,
    private readonly rejects: Reject[],
  ) {
    const inMode = (mode: string): SinkBinding[] =>
      bindings.filter(({ plan, carries }) => carries === 'rows' && plan.mode === mode);
    this.appended = packerFor(inMode('append'), compiled.plan.columns, packing);
    this.mirrored = packerFor(inMode('table'), compiled.plan.columns, packing);
    this.identityWidth = compiled.plan.key.length + (compiled.operator?.windows ? 2 : 0);
  }

  /** Whether every row must reach someone. */
  get isRequired(): boolean {
    return this.appended !== undefined || this.mirrored !== undefined || this.maxWatched === Infinity;
  }

  /** If not, no row need be built. */
  get isWanted(): boolean {
    return this.isRequired || this.watched.length < this.maxWatched;
  }

  get mirrors(): boolean {
    return this.mirrored !== undefined;
  }

  get hasRoom(): boolean {
    return this.written < rowsPerCommit;
  }

  update(row: Row): void {
    let rows = noRows;
    try {
      rows = this.compiled.finish(row);
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      this.rejects.push(rejectOfRow(error, row, this.compiled.emitted, this.packing.nowMs));
      this.written++;
    }
    for (const each of rows) this.send(each);
    // An earlier value of it may have passed. A final row has no earlier value.
    if (rows.length === 0 && !this.compiled.final) this.remove(row);
  }

  remove(row: Row): void {
    if (!this.mirrored) return;
    this.mirrored.remove(row.slice(0, this.identityWidth));
    this.written++;
  }

  /** The last rows that were emitted, in order. */
  latest(): Row[] {
    const oldest = this.emitted % maxLatestRows;
    return [...this.ring.slice(oldest), ...this.ring.slice(0, oldest)];
  }

  private send(row: Row): void {
    this.ring[this.emitted++ % maxLatestRows] = row;
    if (this.isRequired) this.written++;
    this.appended?.add(row);
    this.mirrored?.add(row);
    if (this.watched.length < this.maxWatched) this.watched.push(row);
  }

  /** Also between two steps that may touch the same row, since an outbox batch names each row once. */
  flush(): void {
    this.appended?.flush();
    this.mirrored?.flush();
  }
}

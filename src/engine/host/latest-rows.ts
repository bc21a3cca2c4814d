import { valueBytes } from '../../values/size.ts';
import type { Row } from '../../values/value.ts';
import { maxLatestRows } from '../commit/sink-output.ts';

const maxLatestBytes = 2 * 1024 * 1024;

export interface EmittedRow {
  row: Row;
  committedMs: number;
}

/** The last rows that a pipeline has emitted since this process began, so that a viewer need not wait for new ones. */
export class LatestRows {
  private kept: (EmittedRow & { bytes: number })[] = [];
  /** The last commit's rows are made only once they are needed, since the next may replace them all. */
  private pending: { rows(): Row[]; committedMs: number } | undefined;

  /** `rows` gives the last of a commit's `emitted` rows, in order. */
  add(rows: () => Row[], emitted: number, committedMs: number): void {
    if (emitted === 0) return;
    if (emitted < maxLatestRows) this.takePending();
    else this.kept = [];
    this.pending = { rows, committedMs };
  }

  /** The newest row is kept whatever its size. */
  private takePending(): void {
    if (!this.pending) return;
    const { rows, committedMs } = this.pending;
    this.pending = undefined;
    const added = rows()
      .map((row) => ({ row, committedMs, bytes: valueBytes(row) }))
      .reverse();
    let bytes = 0;
    this.kept = [...added, ...this.kept].filter((each, index) => {
      bytes += each.bytes;
      return index === 0 || (index < maxLatestRows && bytes <= maxLatestBytes);
    });
  }

  newestFirst(): readonly EmittedRow[] {
    this.takePending();
    return this.kept;
  }
}

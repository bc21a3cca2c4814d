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

  /** `rows` are in the order of their emission. The newest row is kept whatever its size. */
  add(rows: readonly Row[], committedMs: number): void {
    if (rows.length === 0) return;
    const added = rows.map((row) => ({ row, committedMs, bytes: valueBytes(row) })).reverse();
    let bytes = 0;
    this.kept = [...added, ...this.kept].filter((each, index) => {
      bytes += each.bytes;
      return index === 0 || (index < maxLatestRows && bytes <= maxLatestBytes);
    });
  }

  newestFirst(): readonly EmittedRow[] {
    return this.kept;
  }
}

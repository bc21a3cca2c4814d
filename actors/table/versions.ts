import { FlatRows } from '../../src/values/flat-rows.ts';
import { rowSize } from '../../src/values/size.ts';
import type { Row } from '../../src/values/value.ts';
import type { RowInfo } from '../operator.ts';

/**
 * An actor's state. A deleted key keeps the time and position of its delete, so that an older row cannot undo it.
 * `byPosition` marks a tombstone, which has no event time and goes by position alone.
 */
export type Latest = [
  timeMs: number,
  partition: number,
  offset: number,
  recordMs: number,
  row: Row | null,
  byPosition?: true,
];

export interface Version {
  latest: Latest;
  /** With the key's columns, even if it is a delete. */
  row: Row;
  watermarkMs: number;
  unchanged: readonly string[];
}

/** Rows of one record tie, and the later one wins. */
export function outranks(one: Latest, other: Latest, byTime: boolean): boolean {
  return isLater(byTime && !one[5] && !other[5] ? one[0] - other[0] : 0, one[1] - other[1], one[2] - other[2]);
}

const isLater = (byMs: number, byPartitions: number, byOffsets: number): boolean =>
  (byMs || byPartitions || byOffsets) >= 0;

/** `next` leads from one version of a key to the next, and `last` from its first to its last. */
const field = { kind: 0, next: 1, last: 2, timeMs: 3, partition: 4, offset: 5, recordMs: 6, watermarkMs: 7 } as const;
const kind = { none: 0, row: 1, deleted: 2, tombstone: 3 } as const;
const versionBytes = 150;
const none: readonly string[] = [];

/** The versions of one batch that can matter. A message is the index of a key's first. */
export class Versions {
  bytes = 0;
  private readonly rows: FlatRows;
  private readonly unchanged = new Map<number, readonly string[]>();

  constructor(
    private readonly width: number,
    private readonly byTime: boolean,
    private readonly keepsAll: boolean,
  ) {
    this.rows = new FlatRows(Object.keys(field).length, width);
  }

  open(): number {
    const index = this.rows.add();
    this.rows.set(index, field.last, index);
    return index;
  }

  add(message: number, values: Row, at: number, info: RowInfo, isDeleted: boolean): void {
    const { rows, width } = this;
    const { timeMs, partition, offset, weight, unchanged } = info;
    let index = rows.get(message, field.last) | 0;
    const lastKind = rows.get(index, field.kind);
    const isWhole = unchanged.length === 0 && (this.unchanged.size === 0 || !this.unchanged.has(index));
    if (lastKind !== kind.none && lastKind !== kind.tombstone && isWhole && !this.keepsAll) {
      const byMs = this.byTime && weight > 0 ? timeMs - rows.get(index, field.timeMs) : 0;
      if (!isLater(byMs, partition - rows.get(index, field.partition), offset - rows.get(index, field.offset))) return;
    } else {
      if (lastKind !== kind.none) {
        rows.set(index, field.next, rows.size);
        index = rows.add();
        rows.set(message, field.last, index);
      }
      if (unchanged.length > 0) this.unchanged.set(index, unchanged);
      this.bytes += versionBytes + rowSize(values, at, width);
    }
    rows.set(index, field.kind, weight < 0 ? kind.tombstone : isDeleted ? kind.deleted : kind.row);
    rows.set(index, field.timeMs, timeMs);
    rows.set(index, field.partition, partition);
    rows.set(index, field.offset, offset);
    rows.set(index, field.recordMs, info.recordMs);
    rows.set(index, field.watermarkMs, info.watermarkMs);
    rows.setRow(index, values, at, width);
  }

  prefetch(message: number): void {
    this.rows.prefetch(message);
  }

  of(message: number): Version[] {
    const { rows } = this;
    const versions: Version[] = [];
    for (let index = message; index >= 0; index = rows.get(index, field.next) || -1) {
      const own = rows.get(index, field.kind);
      if (own === kind.none) break;
      const row = rows.row(index, this.width);
      const latest: Latest = [
        rows.get(index, field.timeMs),
        rows.get(index, field.partition),
        rows.get(index, field.offset),
        rows.get(index, field.recordMs),
        own === kind.row ? row : null,
      ];
      if (own === kind.tombstone) latest[5] = true;
      const unchanged = this.unchanged.get(index) ?? none;
      versions.push({ latest, row, watermarkMs: rows.get(index, field.watermarkMs), unchanged });
    }
    return versions;
  }
}

import type { Order } from '../../../actors/operator.ts';
import { invariant } from '../../system/invariant.ts';
import { FlatRows } from '../../values/flat-rows.ts';
import type { Bytes } from '../../values/key.ts';
import { valueBytes } from '../../values/size.ts';
import type { Row } from '../../values/value.ts';
import type { Rank } from '../state/row-buffer.ts';

/** The arrival or the timer that an operator is handling. */
export interface Cause extends Rank, Partial<Pick<Order, 'partition' | 'offset'>> {
  /** Of a timer: it orders those that are due together. */
  address?: Bytes;
}

export interface Emission {
  row: Row;
  timeMs: number;
  watermarkMs: number;
  /** Of the row that caused it. The partition is -1 if a timer did. */
  partition: number;
  offset: number;
}

/** The parts of the rank come first, in the order in which they decide. */
const field = {
  atMs: 0,
  lane: 1,
  position: 2,
  sequence: 3,
  timeMs: 4,
  watermarkMs: 5,
  partition: 6,
  offset: 7,
} as const;

/** The rows that actors emit in one commit. Each key is handled by itself, so this is where their rows interleave. */
export class Emissions {
  bytes = 0;
  private readonly rows: FlatRows;
  private readonly addresses = new Map<number, Bytes>();

  constructor(private readonly width: number) {
    this.rows = new FlatRows(Object.keys(field).length, width);
  }

  get size(): number {
    return this.rows.size;
  }

  add(row: Row, timeMs: number, watermarkMs: number, cause: Cause): void {
    const { rows } = this;
    invariant(row.length === this.width, "an operator's rows are all of one width");
    const index = rows.add();
    rows.set(index, field.atMs, cause.atMs);
    rows.set(index, field.lane, cause.lane);
    rows.set(index, field.position, cause.position);
    rows.set(index, field.sequence, cause.sequence);
    rows.set(index, field.timeMs, timeMs);
    rows.set(index, field.watermarkMs, watermarkMs);
    rows.set(index, field.partition, cause.partition ?? -1);
    rows.set(index, field.offset, cause.offset ?? 0);
    rows.setRow(index, row, 0, this.width);
    if (cause.address !== undefined) this.addresses.set(index, cause.address);
    this.bytes += valueBytes(row);
  }

  /** Their indexes, in the order of their causes. */
  inOrder(): number[] {
    const { rows, addresses } = this;
    const indexes: number[] = [];
    for (let index = 0; index < rows.size; index++) indexes.push(index);
    return indexes.sort((one, other) => {
      for (let part: number = field.atMs; part <= field.sequence; part++) {
        const a = rows.get(one, part);
        const b = rows.get(other, part);
        if (a !== b) return a < b ? -1 : 1;
      }
      const [a = '', b = ''] = [addresses.get(one), addresses.get(other)];
      return a === b ? 0 : a < b ? -1 : 1;
    });
  }

  at(index: number): Emission {
    const { rows } = this;
    return {
      row: rows.row(index, this.width),
      timeMs: rows.get(index, field.timeMs),
      watermarkMs: rows.get(index, field.watermarkMs),
      partition: rows.get(index, field.partition),
      offset: rows.get(index, field.offset),
    };
  }
}

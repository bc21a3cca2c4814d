import type { OutputPlan } from '../../src/plan/operator-plan.ts';
import { type Bytes, encodeKey, encodeNumber } from '../../src/values/key.ts';
import type { Row, Type } from '../../src/values/value.ts';
import { type Changes, type CountedRow, isSameCounted } from '../operator.ts';

/** Encodes the identities of a changing result's rows. Without an identity, a row is known by all its columns and its time. */
export class RowIds {
  private readonly indexes: number[];
  private readonly types: Type[];
  private readonly hasTime: boolean;

  constructor({ columns, identity }: OutputPlan) {
    this.hasTime = identity === null;
    this.indexes = identity?.map((name) => columns.findIndex((column) => column.name === name)) ?? [...columns.keys()];
    this.types = this.indexes.map((index) => columns[index].type);
  }

  of(row: Row, timeMs: number): Bytes {
    const values = this.indexes.map((index) => row[index]);
    return encodeKey(values, this.types) + (this.hasTime && !Number.isNaN(timeMs) ? encodeNumber(timeMs) : '');
  }

  /** Replaces the rows of each identity that differ. */
  emitDifference(changes: Changes, before: CountedRow[], after: CountedRow[]): void {
    const byId = new Map<Bytes, [before: CountedRow[], after: CountedRow[]]>();
    for (const [side, rows] of [before, after].entries()) {
      for (const counted of rows) {
        const id = this.of(counted[0], counted[1]);
        const sides = byId.get(id) ?? [[], []];
        byId.set(id, sides);
        sides[side].push(counted);
      }
    }
    for (const [id, [old, now]] of byId) {
      if (old.length !== now.length || old.some((each, at) => !isSameCounted(each, now[at])))
        changes.replace(id, old, now);
    }
  }
}

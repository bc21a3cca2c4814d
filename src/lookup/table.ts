import type { LookupRows } from '../expression/expression.ts';
import { encodeKey } from '../values/key.ts';
import type { Row, Type, Value } from '../values/value.ts';
import type { LookupPlan } from './plan.ts';

/** One version of a lookup's table, in memory. */
export class Table implements LookupRows {
  readonly values: Value[] = [];
  readonly width: number;
  private readonly keyTypes: Type[];
  /** A key of one column stands for itself, so nothing is encoded for each record. */
  private readonly starts = new Map<Value, number>();

  constructor({ outputs, keyTypes }: LookupPlan) {
    this.width = outputs.length;
    this.keyTypes = keyTypes;
  }

  get size(): number {
    return this.starts.size;
  }

  /** Adds the row that starts at `at`, whose key has no null. Returns false if that key is there already. */
  add(values: Row, at: number): boolean {
    const { starts, keyTypes } = this;
    const { size } = starts;
    const key = keyTypes.length === 1 ? values[at] : encodeKey(values.slice(at, at + keyTypes.length), keyTypes);
    starts.set(key, this.values.length);
    for (let index = 0; index < this.width; index++) this.values.push(values[at + index]);
    return starts.size > size;
  }

  find(key: Value): number {
    return this.starts.get(this.keyTypes.length === 1 ? key : encodeKey(key as Row, this.keyTypes)) ?? -1;
  }
}

import { part } from '../../src/store/layout.ts';
import type { Transaction } from '../../src/store/store.ts';
import { afterPrefix, type Bytes } from '../../src/values/key.ts';
import type { Row } from '../../src/values/value.ts';

export interface SideRow {
  /** Rows are read in this order. Those of a side that only grows go by their number, and have none. */
  id: Bytes;
  row: Row;
  timeMs: number;
  count: number;
  /** How many rows of the other side it matches, or where none is ever taken back, whether any does. */
  matches: number;
  /** Whether the store holds it, and whether it has changed since. */
  isStored: boolean;
  isDirty: boolean;
}

export const sideRow = (
  id: Bytes,
  row: Row,
  timeMs: number,
  count: number,
  matches: number,
  isStored = false,
): SideRow => ({
  id,
  row,
  timeMs,
  count,
  matches,
  isStored,
  isDirty: false,
});

/** The rows that one side of a join keeps for one key, for the length of one visit to that key. */
export interface KeptRows {
  readonly size: number;
  /** The rows from `id` on. A loop may change the row that it is at, and then calls `update`. */
  from(id: Bytes): Iterable<SideRow>;
  /** The id from which `from` gives this row, which a loop is at. */
  idOf(current: SideRow): Bytes;
  add(added: SideRow): void;
  update(changed: SideRow): void;
  flush(): void;
}

export const prefixOf = (address: Bytes, side: number): Bytes => part.inputRows + address + (side === 0 ? '0' : '1');

type StoredRow = [row: Row, timeMs: number, count: number, matches: number];

/** Up to this many stored rows are read once for each commit. More are read as they are needed. */
const maxLoadedRows = 256;

/** For a side whose rows are also removed. A row that comes and goes within the visit is never written. */
export class SideRows implements KeptRows {
  /** In order of id. Until `isWhole`, only those that are new. */
  private held: SideRow[] = [];
  private isWhole: boolean;
  private writesThrough = false;

  /** `size` is the number of ids that the store holds. */
  constructor(
    private readonly state: Transaction,
    private readonly address: Bytes,
    private readonly side: number,
    public size: number,
  ) {
    this.isWhole = size === 0;
  }

  /** A loop may also remove the row that it is at. */
  *from(id: Bytes): Iterable<SideRow> {
    this.prepare();
    if (this.writesThrough) return yield* this.read(id);
    for (let index = this.indexOf(id); index < this.held.length; ) {
      const each = this.held[index];
      yield each;
      if (this.held[index] === each) index++;
    }
  }

  idOf({ id }: SideRow): Bytes {
    return id;
  }

  get(id: Bytes): SideRow | undefined {
    for (const each of this.from(id)) return each.id === id ? each : undefined;
    return undefined;
  }

  add(added: SideRow): void {
    this.size++;
    const index = this.indexOf(added.id);
    if (index < this.held.length) this.held.splice(index, 0, added);
    else if (!this.writesThrough) this.held.push(added);
    this.update(added);
  }

  update(changed: SideRow): void {
    if (this.writesThrough) this.write(changed);
    else changed.isDirty = true;
  }

  remove(removed: SideRow): void {
    this.size--;
    if (this.writesThrough || removed.isStored) this.state.remove(this.prefix + removed.id);
    if (this.writesThrough) return;
    // Rows mostly leave in order of id.
    if (this.held[0] === removed) this.held.shift();
    else this.held.splice(this.indexOf(removed.id), 1);
  }

  flush(): void {
    for (const each of this.held) if (each.isDirty) this.write(each);
  }

  private get prefix(): Bytes {
    return prefixOf(this.address, this.side);
  }

  private prepare(): void {
    if (this.isWhole || this.writesThrough) return;
    if (this.size - this.held.length > maxLoadedRows) {
      this.flush();
      this.held = [];
      this.writesThrough = true;
      return;
    }
    const loaded = [...this.read('')];
    this.held = loaded.concat(this.held).sort((a, b) => (a.id < b.id ? -1 : 1));
    this.isWhole = true;
  }

  private *read(fromId: Bytes): Iterable<SideRow> {
    for (const { key, value } of this.state.range<StoredRow>(this.prefix + fromId, afterPrefix(this.prefix))) {
      const [row, timeMs, count, matches] = value;
      yield sideRow(key.slice(this.prefix.length), row, timeMs, count, matches, true);
    }
  }

  private write({ id, row, timeMs, count, matches }: SideRow): void {
    this.state.put(this.prefix + id, [row, timeMs, count, matches] satisfies StoredRow);
  }

  /** Of the first held row whose id is not before `id`. Most ids are new, and belong at the end. */
  private indexOf(id: Bytes): number {
    const { held } = this;
    if (held.length === 0 || held[held.length - 1].id < id) return held.length;
    let low = 0;
    for (let high = held.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (held[middle].id < id) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

import type { Transaction } from '../../src/store/store.ts';
import { afterPrefix, type Bytes, decodeNumber, encodeNumber } from '../../src/values/key.ts';
import { valueBytes } from '../../src/values/size.ts';
import type { Row } from '../../src/values/value.ts';
import { type KeptRows, prefixOf, type SideRow, sideRow } from './side-rows.ts';

/** Stored under the number of its last row. */
type StoredPage = [rows: Row[], timesMs: number[], matches: number[]];

interface Page {
  /** The number of its first row. */
  start: number;
  rows: SideRow[];
}

/** By `valueBytes`. Most pages then share a block of the store. */
const pageBytes = 2048;
/** Up to this many stored rows stay loaded for the visit. More are read as they are needed. */
const maxLoadedRows = 256;

/**
 * The rows of a side that only grows, for the length of one visit to their key. None is ever looked for or removed by
 * itself, so neighbours are stored together. A row's id is its number, from 0.
 */
export class GrowingRows implements KeptRows {
  private readonly storedRows: number;
  /** In order, from the row numbered `heldFrom`: those that were added, after the stored ones if they are loaded. */
  private held: SideRow[] = [];
  private heldFrom: number;
  private loaded: Page[] = [];
  /** The stored page that a loop is at, if it is not loaded. */
  private current: Page | undefined;

  constructor(
    private readonly state: Transaction,
    private readonly address: Bytes,
    private readonly side: number,
    public size: number,
  ) {
    this.storedRows = this.heldFrom = size;
  }

  from(id: Bytes): Iterable<SideRow> {
    const number = id === '' ? 0 : decodeNumber(id, 0);
    if (this.heldFrom > maxLoadedRows) return this.storedAndHeld(number);
    if (this.heldFrom > 0) {
      this.loaded = [...this.read(0)];
      this.held = ([] as SideRow[]).concat(...this.loaded.map(({ rows }) => rows), this.held);
      this.heldFrom = 0;
    }
    return number === 0 ? this.held : this.held.slice(number);
  }

  idOf(row: SideRow): Bytes {
    const { start, rows } = this.current ?? { start: this.heldFrom, rows: this.held };
    return encodeNumber(start + rows.indexOf(row));
  }

  add(row: SideRow): void {
    this.size++;
    this.held.push(row);
  }

  update(row: SideRow): void {
    row.isDirty = true;
  }

  flush(): void {
    const { held, heldFrom } = this;
    for (const page of this.loaded) this.writeIfDirty(page);
    for (let from = this.storedRows - heldFrom, to = from; from < held.length; from = to) {
      for (let bytes = 0; to < held.length && bytes < pageBytes; to++) bytes += valueBytes(held[to].row);
      this.write(heldFrom + from, held.slice(from, to));
    }
  }

  private *storedAndHeld(number: number): Iterable<SideRow> {
    for (const page of this.read(number)) {
      this.current = page;
      try {
        yield* page.rows.slice(Math.max(0, number - page.start));
      } finally {
        this.current = undefined;
        this.writeIfDirty(page);
      }
    }
    yield* this.held.slice(Math.max(0, number - this.heldFrom));
  }

  /** From the page that holds the row of this number. */
  private *read(number: number): Iterable<Page> {
    const prefix = prefixOf(this.address, this.side);
    for (const { key, value } of this.state.range<StoredPage>(prefix + encodeNumber(number), afterPrefix(prefix))) {
      const [values, timesMs, matches] = value;
      const start = decodeNumber(key, prefix.length) + 1 - values.length;
      yield { start, rows: values.map((row, at) => sideRow('', row, timesMs[at], 1, matches[at], true)) };
    }
  }

  private writeIfDirty({ start, rows }: Page): void {
    if (rows.some(({ isDirty }) => isDirty)) this.write(start, rows);
  }

  private write(start: number, rows: SideRow[]): void {
    const page: StoredPage = [
      rows.map(({ row }) => row),
      rows.map(({ timeMs }) => timeMs),
      rows.map(({ matches }) => matches),
    ];
    this.state.put(prefixOf(this.address, this.side) + encodeNumber(start + rows.length - 1), page);
  }
}

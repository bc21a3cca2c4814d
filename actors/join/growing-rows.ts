import { part } from '../../src/store/layout.ts';
import type { Transaction } from '../../src/store/store.ts';
import { afterPrefix, type Bytes, decodeNumber, encodeNumber } from '../../src/values/key.ts';
import { valueBytes } from '../../src/values/size.ts';
import type { Row } from '../../src/values/value.ts';
import type { KeptRows, SideRow } from './side-rows.ts';

/** Stored under the number of its last row. */
type StoredPage = [rows: Row[], timesMs: number[], matches: number[]];

interface Page {
  /** The number of its first row. */
  start: number;
  rows: SideRow[];
  isDirty: boolean;
}

const pageBytes = 64 * 1024;
/** Up to this many stored rows stay loaded for the visit. More are read as they are needed. */
const maxLoadedRows = 256;

/**
 * The rows of a side that only grows, for the length of one visit to their key. None is ever looked for or removed by
 * itself, so those of one visit are stored together: a write costs the store far more than its bytes do.
 * A row's id is its number, from 0.
 */
export class GrowingRows implements KeptRows {
  private readonly prefix: Bytes;
  private readonly added: Page;
  private loaded: Page[] | undefined;
  /** Of the row that a loop is at. */
  private current: Page;

  constructor(
    private readonly state: Transaction,
    address: Bytes,
    side: number,
    public size: number,
  ) {
    this.prefix = `${part.inputRows}${address}${side}`;
    this.added = this.current = { start: size, rows: [], isDirty: false };
  }

  *from(id: Bytes): Iterable<SideRow> {
    const { added } = this;
    const number = id === '' ? 0 : decodeNumber(id, 0);
    if (added.start <= maxLoadedRows) this.loaded ??= added.start === 0 ? [] : [...this.read(0)];
    for (const page of this.loaded ?? this.read(number)) {
      this.current = page;
      try {
        for (let at = Math.max(0, number - page.start); at < page.rows.length; at++) yield page.rows[at];
      } finally {
        if (!this.loaded && page.isDirty) this.write(page.start, page.rows);
      }
    }
    this.current = added;
    for (let at = Math.max(0, number - added.start); at < added.rows.length; at++) yield added.rows[at];
  }

  add(row: SideRow): void {
    this.size++;
    this.added.rows.push(row);
  }

  /** For the row that a loop is at. */
  update(): void {
    this.current.isDirty = true;
  }

  flush(): void {
    for (const page of this.loaded ?? []) if (page.isDirty) this.write(page.start, page.rows);
    const { start, rows } = this.added;
    for (let from = 0, to = 0; from < rows.length; from = to) {
      for (let bytes = 0; to < rows.length && bytes < pageBytes; to++) bytes += valueBytes(rows[to].row);
      this.write(start + from, rows.slice(from, to));
    }
  }

  /** From the page that holds the row of this number. */
  private *read(number: number): Iterable<Page> {
    const { prefix } = this;
    for (const { key, value } of this.state.range<StoredPage>(prefix + encodeNumber(number), afterPrefix(prefix))) {
      const [values, timesMs, matches] = value;
      const start = decodeNumber(key, prefix.length) + 1 - values.length;
      const rows = values.map(
        (row, at): SideRow => ({
          id: encodeNumber(start + at),
          row,
          timeMs: timesMs[at],
          count: 1,
          matches: matches[at],
        }),
      );
      yield { start, rows, isDirty: false };
    }
  }

  private write(start: number, rows: SideRow[]): void {
    const page: StoredPage = [
      rows.map(({ row }) => row),
      rows.map(({ timeMs }) => timeMs),
      rows.map(({ matches }) => matches),
    ];
    this.state.put(this.prefix + encodeNumber(start + rows.length - 1), page);
  }
}

import { type Bytes, encodeNumber, encodeSortValue } from '../../src/values/key.ts';
import type { Row, Type } from '../../src/values/value.ts';
import type { CountedRow } from '../operator.ts';

export interface Ranking {
  n: number;
  ties: boolean;
  by: { index: number; descending: boolean }[];
}

/** The order of one key's rows: by the `by` columns, then by all others and the time, so that no two rows tie in it. */
export class RowOrder {
  private readonly terms: Ranking['by'];

  constructor(
    private readonly ranking: Ranking,
    private readonly types: Type[],
  ) {
    const rest = [...types.keys()].filter((index) => !ranking.by.some((each) => each.index === index));
    this.terms = [...ranking.by, ...rest.map((index) => ({ index, descending: false }))];
  }

  /** Bytes that sort in this order. */
  sortKeyOf(row: Row, timeMs: number): Bytes {
    let key = '';
    for (const { index, descending } of this.terms) key += encodeSortValue(row[index], this.types[index], descending);
    return key + encodeNumber(timeMs || 0);
  }

  compare([row, timeMs]: CountedRow, [other, otherMs]: CountedRow): number {
    return this.compareTerms(this.terms, row, 0, other) || (timeMs || 0) - (otherMs || 0);
  }

  /** By the `by` columns alone. The one row lies in `values` from `at`. */
  compareRanks(values: Row, at: number, other: Row): number {
    return this.compareTerms(this.ranking.by, values, at, other);
  }

  /** Of rows in this order, it calls `visit` for those within the top, with the rank of each one's first copy. */
  rank(sorted: Iterable<CountedRow>, visit: (counted: CountedRow, rank: number) => void): void {
    const { n, ties } = this.ranking;
    let before: Row | undefined;
    let rows = 0;
    let rank = 0;
    for (const counted of sorted) {
      if (!ties || !before || this.compareRanks(counted[0], 0, before) !== 0) rank = rows + 1;
      if (rank > n) return;
      visit(counted, rank);
      before = counted[0];
      rows += counted[2];
    }
  }

  private compareTerms(terms: Ranking['by'], values: Row, at: number, other: Row): number {
    for (const { index, descending } of terms) {
      const [a, b] = [values[at + index], other[index]];
      if (a === b) continue;
      if (typeof a === 'number' && typeof b === 'number') return a < b === descending ? 1 : -1;
      const [first, second] = [a, b].map((value) => encodeSortValue(value, this.types[index], descending));
      if (first !== second) return first < second ? -1 : 1;
    }
    return 0;
  }
}

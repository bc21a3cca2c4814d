import type { Column, Row } from './value.ts';

export interface SortTerm {
  index: number;
  sign: 1 | -1;
}

/** Reads `-count,division`. For a mistake it gives a sentence, which `hint` ends with the names that would do. */
export function parseSort(
  text: string,
  columns: readonly Column[],
  hint: (name: string, names: string[]) => string,
): SortTerm[] | string {
  const names = columns.map((column) => column.name);
  const terms: SortTerm[] = [];
  for (const term of names.includes(text.replace(/^-/, '')) ? [text] : text.split(',')) {
    // In a URL, a `+` that was not escaped arrives as a space.
    const name = names.includes(term) ? term : term.replace(/^[-+ ]/, '');
    const index = names.indexOf(name);
    if (index < 0) return `There is no column "${name}" to sort by. ${hint(name, names)}`;
    const { kind } = columns[index].type;
    if (kind === 'json' || kind === 'list') return `"${name}" is ${kind}, which has no order. Sort by another column.`;
    terms.push({ index, sign: term === `-${name}` ? -1 : 1 });
  }
  return terms;
}

/** The first `limit` rows in that order, in memory that follows `limit`. Nulls come last; equals keep their order. */
export function firstSorted(rows: Iterable<Row>, terms: readonly SortTerm[], limit: number): Row[] {
  const compare = (left: Row, right: Row): number => {
    for (const { index, sign } of terms) {
      const [a, b] = [left[index], right[index]];
      if (a === b) continue;
      if (a === null || b === null) return a === null ? 1 : -1;
      if (a < b) return -sign;
      if (a > b) return sign;
    }
    return 0;
  };
  let best: Row[] = [];
  let last: Row | undefined;
  for (const row of rows) {
    if ((last && compare(row, last) >= 0) || best.push(row) < 2 * limit) continue;
    best = best.sort(compare).slice(0, limit);
    last = best[limit - 1];
  }
  return best.sort(compare).slice(0, limit);
}

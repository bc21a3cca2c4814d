// What is done to all the aggregates of a key, written out for each. Every call then has one target and is inlined.
// Only our own numbers go into this text.
import type { Aggregator, Cell } from './functions/aggregator.ts';

/** By slot, each aggregate's cells. Slots are never reused, so an aggregate can come or go with no rewrite. */
export type StoredCells = (Cell[] | null)[];

export interface Part {
  aggregator: Aggregator;
  slot: number;
  /** Its first cell. */
  cell: number;
}

/** In `source`, `a0` is the first part's aggregator, and so on. */
export function unrolled<Compiled>(parts: Part[], source: string, empty: readonly Cell[] = []): Compiled {
  const names = parts.map((_, index) => `a${index}`);
  return new Function('empty', ...names, `return ${source};`)(empty, ...parts.map(({ aggregator }) => aggregator));
}

export function compileMerge(
  parts: Part[],
): (cells: Cell[], from: readonly Cell[], fromAt: number, at?: number) => Cell[] {
  const calls = parts.map(({ cell }, index) => `a${index}.merge(cells, at + ${cell}, from, fromAt + ${cell});`);
  return unrolled(parts, `(cells, from, fromAt, at = 0) => { ${calls.join('\n')} return cells; }`);
}

export function compileLoad(parts: Part[], empty: readonly Cell[]): (stored: StoredCells | null | undefined) => Cell[] {
  const copies = parts.map(({ aggregator, slot, cell }) => {
    const each = aggregator.empty.map(
      (_, index) => `if (own.length > ${index}) cells[${cell + index}] = own[${index}];`,
    );
    return `if ((own = stored[${slot}])) { ${each.join(' ')} }`;
  });
  const body = `const cells = empty.slice(); let own; if (stored) { ${copies.join('\n')} } return cells;`;
  return unrolled(parts, `(stored) => { ${body} }`, empty);
}

export function compileStore(parts: Part[]): (cells: Cell[], at?: number) => StoredCells {
  // Lists that begin as nulls all have one layout. V8 would convert lists of doubles before it packed them.
  const nulls = (length: number): string => `[${Array.from({ length }, () => 'null')}]`;
  const copies = parts.map(({ aggregator: { empty }, slot, cell }) => {
    const each = empty.map((_, index) => `own[${index}] = cells[at + ${cell + index}];`);
    return `stored[${slot}] = own = ${nulls(empty.length)}; ${each.join(' ')}`;
  });
  const slots = Math.max(0, ...parts.map(({ slot }) => slot + 1));
  return unrolled(
    parts,
    `(cells, at = 0) => { const stored = ${nulls(slots)}; let own; ${copies.join('\n')} return stored; }`,
  );
}

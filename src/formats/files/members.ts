import { looseName } from '../fields/path.ts';
import type { Records } from '../records.ts';
import { valueAt } from './piece.ts';

const listedNames = 8;
const sampledRecords = 20;

export function listed(names: readonly string[]): string {
  const shown = names.slice(0, listedNames).map((name) => JSON.stringify(name.slice(0, 100)));
  return shown.join(', ') + (names.length > listedNames ? ` and ${names.length - listedNames} more` : '');
}

/**
 * The test for the `member` or `sheet` option: a name or a glob, in any case. Without a slash it is tried on the last
 * part of a path too. Where `all` are known, one with exactly that name is the only match.
 */
export async function choose<Item>(
  wanted: string,
  nameOf: (item: Item) => string,
  all: readonly Item[] = [],
): Promise<(item: Item) => boolean> {
  if (all.some((item) => nameOf(item) === wanted)) return (item) => nameOf(item) === wanted;
  const { default: picomatch } = await import('picomatch');
  const matches = picomatch(wanted, { nocase: true, basename: !wanted.includes('/') });
  return (item) => nameOf(item) === wanted || matches(nameOf(item));
}

/** Notices that files which are read as one table are different tables. */
export class TableComparison {
  private first: { name: string; columns: Set<string> } | undefined;

  /**
   * Takes the first records of each file. `partly` is for tables that share most of the smaller one's columns.
   * Text that is no table is like anything.
   */
  compare(name: string, records: Records): { unlike: string; partly: boolean } | undefined {
    const columns = columnsIn(records);
    if (columns.size === 0) return undefined;
    this.first ??= { name, columns };
    const known = this.first.columns;
    const shared = [...columns].filter((column) => known.has(column)).length;
    if (shared === Math.max(columns.size, known.size)) return undefined;
    return { unlike: this.first.name, partly: shared >= 0.75 * Math.min(columns.size, known.size) };
  }
}

function columnsIn(records: Records): Set<string> {
  const columns = new Set<string>();
  for (let index = 0; index < Math.min(records.count, sampledRecords); index++) {
    const text = valueAt(records, index);
    if (text[0] !== 123 || text.length > 1024 * 1024 || records.faults?.has(index)) continue;
    try {
      for (const name of Object.keys(JSON.parse(text.toString()))) columns.add(looseName(name));
    } catch {
      // The decoder rejects it later, with its place.
    }
  }
  return columns;
}

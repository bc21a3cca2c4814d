import { parseJson } from '../formats/json/parse.ts';
import { jsonOf } from '../formats/output/json.ts';
import { type Column, isWholeRecord, type Row, type Type, type Value } from '../values/value.ts';
import type { ExpectedRow } from './case.ts';

type FoundRow = Map<string, { value: Value; type: Type }>;

const maxRowsShown = 20;

function byName(columns: readonly Column[], row: Row): FoundRow {
  if (!isWholeRecord(columns)) return new Map(columns.map(({ name, type }, at) => [name, { value: row[at], type }]));
  const fields = Object.entries(parseJson(row[0] as string) ?? {});
  return new Map(fields.map(([name, value]) => [name, { value, type: { kind: 'json' } }]));
}

function misses(expected: ExpectedRow, found: FoundRow): ExpectedRow {
  return expected.filter((cell) => !cell.accepts(found.get(cell.name)?.value ?? null));
}

/** As many pairs as there can be: a row that names few columns gives way to one that fits nothing else. */
function pairUp(expected: ExpectedRow[], found: FoundRow[]): Map<FoundRow, ExpectedRow> {
  const pairs = new Map<FoundRow, ExpectedRow>();
  const fitting = new Map(expected.map((row) => [row, found.filter((each) => misses(row, each).length === 0)]));
  const seat = (row: ExpectedRow, tried: Set<FoundRow>): boolean => {
    const candidates = fitting.get(row) ?? [];
    const place =
      candidates.find((each) => !pairs.has(each)) ??
      candidates.find((each) => !tried.has(each) && seat(pairs.get(each) as ExpectedRow, tried.add(each)));
    if (place) pairs.set(place, row);
    return place !== undefined;
  };
  for (const row of expected) seat(row, new Set());
  return pairs;
}

function shownCell(found: FoundRow, name: string): string {
  const cell = found.get(name);
  return cell ? jsonOf(cell.value, cell.type) : 'null';
}

function shownRow(found: FoundRow, names: string[] = [...found.keys()]): string {
  return `{ ${names.map((name) => `${name}: ${shownCell(found, name)}`).join(', ')} }`;
}

/** Takes the row that comes nearest out of `extra`, and shows the two together. */
function describeMissing(row: ExpectedRow, extra: Set<FoundRow>): string[] {
  const line = `- { ${row.map(({ name, shown }) => `${name}: ${shown}`).join(', ')} }`;
  const [nearest] = [...extra].sort((a, b) => misses(row, a).length - misses(row, b).length);
  if (!nearest) return [line];
  extra.delete(nearest);
  const names = row.map(({ name }) => name);
  const differing = misses(row, nearest).map(({ name }) => name);
  return [line, `+ ${shownRow(nearest, names)}`, ...(names.length > 1 ? [`  differs in ${differing.join(', ')}`] : [])];
}

/** Lines for people, none if the rows agree in any order. `-` is expected and `+` is found. */
export function difference(expected: ExpectedRow[], columns: readonly Column[], rows: Row[]): string[] {
  const found = rows.map((row) => byName(columns, row));
  const pairs = pairUp(expected, found);
  const met = new Set(pairs.values());
  const missing = expected.filter((row) => !met.has(row));
  const extra = new Set(found.filter((row) => !pairs.has(row)));
  const lines = missing.slice(0, maxRowsShown).flatMap((row) => describeMissing(row, extra));
  if (missing.length > maxRowsShown) lines.push(`- and ${missing.length - maxRowsShown} more`);
  for (const row of [...extra].slice(0, maxRowsShown)) lines.push(`+ ${shownRow(row)}`);
  if (extra.size > maxRowsShown) lines.push(`+ and ${extra.size - maxRowsShown} more`);
  return lines;
}

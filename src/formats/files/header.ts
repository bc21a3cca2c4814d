import { DeclaredColumns } from './declared.ts';
import type { FileOptions } from './options.ts';

/** One of the first rows of a table in CSV or in a sheet. */
export interface SampleRow {
  cells: string[];
  /** The number of cells up to the last that holds something. */
  used: number;
  /** A space follows its first delimiter, as in prose. */
  spaced: boolean;
  line: number;
  nextLine: number;
}

/** Where a table's rows start, and what its columns are called. */
export interface Heading {
  firstLine: number;
  columns: string[];
  /** Columns past these have no name of their own. */
  named: number;
  /** Guesses that the user should check. */
  remarks: { line: number; sentence: string }[];
}

const maxTitleRows = 100;
/** Enough rows to tell a title from the table below it. */
export const sampleRows = 400;

export const totalsRemark = 'this looks like a row of totals, and is read like any other. Remove it, or filter it out.';

export const isNumeric = (cell: string): boolean => /^[-+]?\.?\d[\d.,:/-]*$/.test(cell);
export const hasNumbers = (row: SampleRow | undefined): boolean => row?.cells.some(isNumeric) ?? false;
export const isComment = (row: SampleRow): boolean => row.cells[0].startsWith('#');
const filled = (row: SampleRow): number => row.cells.filter(Boolean).length;
/** A number, or a date with its time. */
const isValue = (cell: string): boolean => /^[-+]?\p{Sc}?\.?\d[\d.,:/-]*([ T]\d[\d:.,+Z-]*)?$/u.test(cell);

function usualWidth(rows: SampleRow[]): number {
  const votes = new Map<number, number>();
  for (const { used } of rows.slice(0, 2 * maxTitleRows + 1)) votes.set(used, (votes.get(used) ?? 0) + 1);
  const [[usual]] = [...votes].sort(([a, aVotes], [b, bVotes]) => bVotes - aVotes || b - a);
  if (usual > 1) return usual;
  // A long preamble outvotes a short table: names, and then nothing but rows of their width with numbers.
  const last = rows[rows.length - 1].used;
  const names = rows.findLastIndex((row) => row.used !== last || !hasNumbers(row));
  return names >= 0 && names < rows.length - 2 && rows[names].used === last ? last : 1;
}

/** Lines that start with `#` are passed over, unless the last of them are the only names that the table has. */
function afterComments(rows: SampleRow[]): number {
  let start = rows.findIndex((row) => !isComment(row));
  if (start <= 0) return 0;
  const usual = usualWidth(rows.slice(start));
  const namesFollow = !rows[start].cells.some(isValue) && rows.slice(start + 1).some(hasNumbers);
  while (!namesFollow && start > 0 && rows[start - 1].used >= usual && (usual > 1 || start === 1)) start--;
  return start;
}

/** Titles and export details are narrower than the table. Group names leave gaps above a full row of names. */
function indexByShape(rows: SampleRow[]): number {
  const usual = usualWidth(rows);
  const top = rows.slice(0, maxTitleRows);
  const index = top.findIndex((row) => row.used >= usual && filled(row) + (row.cells[0] ? 0 : 1) > row.used / 2);
  if (index < 0) return 0;
  const [found, next] = rows.slice(index, index + 2);
  const earlier = rows[index - 1];
  const namesFollow = next && !next.cells.some(isValue) && rows.slice(index + 2, index + 5).some(hasNumbers);
  // A data logger describes itself in a line that has more cells than its table.
  const isWider = rows.slice(index + 1, index + 10).every(({ cells }) => cells.length < found.used);
  if (namesFollow && isWider && filled(next) >= usual) return index + 1;
  if (earlier?.nextLine === found.line && !hasNumbers(earlier)) {
    // What was found may be the first row of values, under a header that lacks some names.
    const likeValues = hasNumbers(found)
      ? filled(earlier) > 1 || found.cells.slice(0, found.used).every(isNumeric)
      : !rows.some(hasNumbers) && earlier.cells.length >= found.used && filled(earlier) > found.used / 2;
    if (likeValues) return index - 1;
  }
  if (hasNumbers(found)) return index;
  const hasGaps = found.cells.slice(1, found.used).includes('');
  return hasGaps && namesFollow && filled(next) >= found.used && hasNumbers(rows[index + 2]) ? index + 1 : index;
}

/** The row that holds the names, or with `header: false` the first row of values. */
export function headerIndex(rows: SampleRow[], { header, fields }: FileOptions): number {
  if (header === false) {
    const first = Math.max(
      0,
      rows.findIndex((row) => !isComment(row)),
    );
    // A row as wide as the table is kept, since a value may start with # too.
    return rows.findIndex(
      (row, index) => index === first || (row.used === rows[first].used && row.cells[0][1] !== ' '),
    );
  }
  const start = afterComments(rows);
  const index = start + indexByShape(rows.slice(start));
  const declared = new DeclaredColumns(fields);
  if (declared.names.length < 2 || declared.matches(rows[index].cells) > 0) return index;
  const named = rows.slice(0, start + maxTitleRows).findIndex(({ cells }) => {
    return declared.matches(cells) > Math.max(1, declared.names.length / 2);
  });
  return named < 0 ? index : named;
}

/** Whether what was taken for names is much like the rows below it. */
function looksLikeData({ cells, used }: SampleRow, below: SampleRow[]): boolean {
  const names = cells.slice(0, used);
  if (names.every(isValue) || names.some((cell) => /^-?\d+\.\d+$/.test(cell))) return true;
  const isYear = (cell: string): boolean => /^(1[89]|20)\d\d$/.test(cell);
  return names.some((name, column) => {
    const values = below.map((row) => row.cells[column]).filter(Boolean);
    if (!isValue(name)) return values.includes(name) && !below.some((row) => row.cells.join() === cells.join());
    // Years make good names for columns of other numbers.
    return values.length > 0 && values.every(isYear(name) ? isYear : isValue);
  });
}

/** Takes rows that hold something, from the top of a table. */
export function headingOf(sample: SampleRow[], options: FileOptions): Heading {
  const index = headerIndex(sample, options);
  const [top, ...below] = sample.slice(index);
  const remarks: Heading['remarks'] = [];
  const remark = (sentence: string): void => void remarks.push({ line: top.line, sentence });
  const declared = new DeclaredColumns(options.fields);
  const width = Math.min(top.cells.length, Math.max(top.used, ...below.map((row) => row.used)));
  let { header } = options;
  if (header === undefined) {
    const isData = looksLikeData(top, below.slice(0, 100));
    const isStranger = declared.names.length > 0 && declared.matches(top.cells) === 0;
    if (isData && isStranger && index === 0 && declared.names.length === width) {
      header = false;
      remark(
        `found no header, so the columns are taken to be ${declared.names.join(', ')}. header: false confirms it.`,
      );
    } else if (isStranger || (isData && declared.matches(top.cells) < Math.max(1, declared.names.length))) {
      const doubt = isData ? 'it holds numbers or values like those below' : 'it names none of the fields';
      remark(`took this line as the header, but ${doubt}. If it is data, set header: false, and columns.`);
    }
  }
  if (header === false) {
    const names = options.columns ?? declared.names;
    if (!options.columns && names.length > 0 && names.length < width) {
      remark(
        `there are ${width} columns, and the fields name the first ${names.length}. If that is wrong, set columns.`,
      );
    }
    const cells = Array.from({ length: Math.max(top.cells.length, names.length) }, (_, column) => names[column] ?? '');
    return { firstLine: top.line, columns: distinct(cells, remark), named: names.length || top.used, remarks };
  }
  if (sample.slice(0, index).some((row) => !isComment(row) || row.used === top.used)) {
    remark('took this line as the header, and passed over the title above it.');
  }
  const written = top.cells.slice(0, width).map((name, column) => options.columns?.[column] ?? name);
  return { firstLine: top.nextLine, columns: distinct(written, remark), named: top.used, remarks };
}

/** Names the columns that have no name, or the name of an earlier one. */
function distinct(names: string[], remark: (sentence: string) => void): string[] {
  const taken = new Set(names);
  const seen = new Map<string, number>();
  return names.map((written, index) => {
    if (written && !seen.has(written)) {
      seen.set(written, 1);
      return written;
    }
    let [stem, number] = written ? [written, (seen.get(written) ?? 1) + 1] : ['column', index + 1];
    while (taken.has(`${stem}_${number}`)) number++;
    const column = `${stem}_${number}`;
    taken.add(column);
    if (written) seen.set(written, number);
    if (written && number < 4) remark(`the name ${written} is repeated, so column ${index + 1} is ${column}.`);
    return column;
  });
}

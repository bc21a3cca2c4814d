import { Cells, maxColumns } from './csv-cells.ts';
import { afterLineEnd, endOfLine, SPACE } from './splitter.ts';

interface SampleRow {
  cells: string[];
  /** The number of cells up to the last that holds something. */
  used: number;
  /** A space follows its first delimiter, as in prose. */
  spaced: boolean;
  line: number;
  nextLine: number;
}

/** A sample, as one delimiter cuts it. */
export interface Table {
  delimiter: string;
  above: SampleRow[];
  header: SampleRow;
  rows: SampleRow[];
  /** How many of `rows` have the header's cells. */
  fitting: number;
  /** Another delimiter that fits as well. */
  rival?: string;
}

/** In order of preference: a comma is the likeliest to be part of a value. */
const delimiters = ['\t', ';', '|', ','];
const maxTitleRows = 30;
const maxSampleRows = 2000;

export const isNumeric = (cell: string): boolean => /^[-+]?\.?\d[\d.,:/-]*$/.test(cell);
const filled = (row: SampleRow): number => row.cells.filter(Boolean).length;
const hasNumbers = (row: SampleRow | undefined): boolean => row?.cells.some(isNumeric) ?? false;

function rowsOf(sample: Buffer, delimiter: string, ending: boolean, most: number): SampleRow[] {
  const cells = new Cells(delimiter.charCodeAt(0));
  const rows: SampleRow[] = [];
  for (let at = 0, line = 1; at < sample.length && rows.length < most; ) {
    let next = cells.scan(sample, at, ending);
    const nextLine = line + 1 + (cells.broken ? 0 : cells.innerLines);
    if (cells.broken) next = afterLineEnd(sample, endOfLine(sample, at), ending);
    if (next < 0) break;
    const used = cells.used();
    const spaced = cells.count > 1 && sample[cells.spans[3] - 1] === SPACE;
    if (used > 0 && !cells.broken) rows.push({ cells: cells.texts(sample), used, spaced, line, nextLine });
    line = nextLine;
    at = next;
  }
  return rows;
}

/** Titles and export details are narrower than the table. Group names leave gaps above a full row of names. */
function headerIndex(rows: SampleRow[]): number {
  const votes = new Map<number, number>();
  for (const { used } of rows.slice(0, 100)) votes.set(used, (votes.get(used) ?? 0) + 1);
  const [[usual]] = [...votes].sort(([a, aVotes], [b, bVotes]) => bVotes - aVotes || b - a);
  const top = rows.slice(0, maxTitleRows);
  const index = top.findIndex((row) => row.used >= usual && filled(row) + (row.cells[0] ? 0 : 1) > row.used / 2);
  if (index < 0) return 0;
  const [found, next] = rows.slice(index, index + 2);
  const earlier = rows[index - 1];
  if (earlier?.nextLine === found.line && !hasNumbers(earlier)) {
    // What was found may be the first row of values, under a header that lacks some names.
    const likeValues = hasNumbers(found)
      ? filled(earlier) > 1 || found.cells.slice(0, found.used).every(isNumeric)
      : !rows.some(hasNumbers) && earlier.cells.length >= found.used && filled(earlier) > found.used / 2;
    if (likeValues) return index - 1;
  }
  if (hasNumbers(found)) return index;
  const hasGaps = found.cells.slice(1, found.used).includes('');
  const namesFollow = next && filled(next) >= found.used && !hasNumbers(next) && hasNumbers(rows[index + 2]);
  return hasGaps && namesFollow ? index + 1 : index;
}

function tableWith(sample: Buffer, delimiter: string, ending: boolean, most: number): Table | null {
  const all = rowsOf(sample, delimiter, ending, most).filter(
    (row, index) => index > 0 || !/^sep=.?$/i.test(row.cells[0]),
  );
  if (all.length === 0) return null;
  const index = headerIndex(all);
  const header = all[index];
  const rows = all.slice(index + 1);
  const fitting = rows.filter((row) => row.cells.length >= header.used && row.used <= header.cells.length).length;
  return { delimiter, above: all.slice(0, index), header, rows, fitting };
}

/** The table in `sample`, or null if it holds no row. `usual` is the delimiter for a table of one column. */
export function findTable(sample: Buffer, ending: boolean, given: string | undefined, usual: string): Table | null {
  const declared = given ?? /^\ufeff?"?sep=([\t -~])"?\s*[\r\n]/i.exec(sample.toString('utf8', 0, 16))?.[1];
  if (declared) return tableWith(sample, declared, ending, maxSampleRows);
  const [best, second] = delimiters
    .filter((delimiter) => sample.includes(delimiter))
    .map((delimiter) => tableWith(sample, delimiter, ending, 100))
    .filter((table) => table !== null)
    .filter((table) => table.header.used > 1 || (table.header.cells.length > 1 && table.fitting > 0))
    .sort((a, b) => rank(b) - rank(a));
  const table = tableWith(sample, best?.delimiter ?? usual, ending, maxSampleRows);
  return table && second && rank(second) === rank(best) ? { ...table, rival: second.delimiter } : table;
}

/** A table that starts at once may have a few bad rows and still beat one that needs a title explained away. */
function rank({ above, header, rows, fitting }: Table): number {
  const startsAtOnce = above.length === 0 && rows[0]?.used === header.used;
  return (fitting + 1) * (header.used > 1 ? 2 : 1) * (startsAtOnce ? 1.25 : 1) * maxColumns + header.used;
}

/** For input whose name says nothing: is this a table rather than prose or broken JSON? */
export function isConvincing({ above, header, rows, fitting }: Table, againstProse: boolean): boolean {
  const numbers = rows.filter(hasNumbers).length >= rows.length / 2;
  // Bare names over numbers say so much that half the rows may be bad, as one in a short file soon is.
  const namesOverNumbers = numbers && above.length === 0 && !header.spaced && !hasNumbers(header);
  if (header.used < 2 || fitting < rows.length * (namesOverNumbers ? 0.5 : 0.8)) return false;
  if (!againstProse) return true;
  const names = header.cells.filter(Boolean);
  if (rows.length === 0 || new Set(names).size < names.length) return false;
  if (names.some((name) => name.length > 64 || /[!?]|^\d\S*[-:]\d/.test(name))) return false;
  return numbers || (above.length === 0 && !header.spaced && !endsSentences(rows));
}

/** Whether more rows could not show that what looks like the header is a title. */
export function isSettled({ header, rows, fitting }: Table): boolean {
  if (rows.length > 3) return true;
  return fitting > 0 && (header.used > 1 || /^-?\d+(\.\d+)?$/.test(rows[0].cells[0]));
}

function endsSentences(rows: SampleRow[]): boolean {
  return rows.filter((row) => /\s\S*[.!?]$/.test(row.cells[row.used - 1])).length > rows.length / 2;
}

import { Cells, maxColumns } from './csv-cells.ts';
import { hasNumbers, headerIndex, type SampleRow, sampleRows } from './header.ts';
import { type FileOptions, spaces } from './options.ts';
import { afterLineEnd, endOfLine, SPACE } from './splitter.ts';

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
const maxSampleRows = 2000;

function rowsOf(sample: Buffer, delimiter: string, ending: boolean, most: number): SampleRow[] {
  const cells = Cells.between(delimiter);
  const rows: SampleRow[] = [];
  for (let at = 0, line = 1; at < sample.length && rows.length < most; ) {
    let next = cells.scan(sample, at, ending);
    const nextLine = line + 1 + (cells.broken ? 0 : cells.innerLines);
    if (cells.broken) next = afterLineEnd(sample, endOfLine(sample, at), ending);
    if (next < 0) break;
    const used = cells.used();
    const spaced = delimiter !== spaces && cells.count > 1 && sample[cells.spans[3] - 1] === SPACE;
    if (used > 0 && !cells.broken) rows.push({ cells: cells.texts(sample), used, spaced, line, nextLine });
    line = nextLine;
    at = next;
  }
  return rows;
}

/** The table in `sample`, or null if it holds no row. `usual` is the delimiter for a table of one column. */
export function findTable(sample: Buffer, ending: boolean, options: FileOptions, usual: string): Table | null {
  function tableWith(delimiter: string, most: number): Table | null {
    const all = rowsOf(sample, delimiter, ending, most).filter(
      (row, index) => index > 0 || !/^sep=.?$/i.test(row.cells[0]),
    );
    if (all.length === 0) return null;
    const index = headerIndex(all, options);
    const header = all[index];
    const rows = all.slice(index + 1);
    const fitting = rows.filter((row) => row.cells.length >= header.used && row.used <= header.cells.length).length;
    return { delimiter, above: all.slice(0, index), header, rows, fitting };
  }
  const given = options.delimiter ?? (options.format === 'tsv' ? '\t' : undefined);
  const declared = given ?? /^\ufeff?"?sep=([\t -~])"?\s*[\r\n]/i.exec(sample.toString('utf8', 0, 16))?.[1];
  if (declared) return tableWith(declared, maxSampleRows);
  // Rows are counted from the first that is no comment.
  const most = sampleRows + (/^(#.*[\r\n]+)*/.exec(sample.toString('latin1'))?.[0].split('\n').length ?? 0);
  const [best, second] = delimiters
    .filter((delimiter) => sample.includes(delimiter))
    .map((delimiter) => tableWith(delimiter, most))
    .filter((table) => table !== null)
    .filter((table) => table.header.used > 1 || (table.header.cells.length > 1 && table.fitting > 0))
    .sort((a, b) => rank(b) - rank(a));
  const linedUp = !best?.fitting && /^ +\S+ |\S {2,}\S/m.test(sample.toString('latin1')) && tableWith(spaces, most);
  const isLinedUp = linedUp && hasLinedUpColumns(sample, linedUp, options);
  const table = tableWith(isLinedUp ? spaces : (best?.delimiter ?? usual), most + maxSampleRows);
  return table && second && !isLinedUp && rank(second) === rank(best) ? { ...table, rival: second.delimiter } : table;
}

/** Spaces are part of most values, so they are the delimiter only in padded rows of numbers that all fit. */
function hasLinedUpColumns(sample: Buffer, { header, rows, fitting }: Table, options: FileOptions): boolean {
  const lines = sample.toString('latin1').split(/\r*\n|\r/);
  const padded = [header, ...rows].filter(({ line }) => /^ +\S|\S {2,}\S/.test(lines[line - 1] ?? ''));
  if (header.used < 2 || rows.length === 0 || padded.length <= rows.length / 2) return false;
  const hasNames = options.header === false || !hasNumbers(header);
  return hasNames && fitting >= rows.length * 0.9 && rows.filter(hasNumbers).length >= rows.length * 0.8;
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

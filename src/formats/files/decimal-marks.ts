import { type DecimalMark, decimalMarks } from './options.ts';

/** `1.234` and `1,234` are about one or about a thousand, depending on the country. */
export const ambiguous = /^-?[1-9]\d{0,2}[.,]\d{3}$/;

const withMark: Record<DecimalMark, RegExp> = {
  '.': /^[-+]?(\d*|\d{1,3}([, '\u00a0\u202f]\d{3})+)\.\d+$|^[-+]?[1-9]\d{0,2}(,\d{3}){2,}$/,
  ',': /^[-+]?(\d*|\d{1,3}([. '\u00a0\u202f]\d{3})+),\d+$/,
};

export function isAmbiguousNumber(text: Buffer, start: number, end: number): boolean {
  if (end - start < 5 || end - start > 8 || (text[end - 4] !== 44 && text[end - 4] !== 46)) return false;
  return ambiguous.test(text.toString('latin1', start, end));
}

/**
 * An ambiguous number as JSON that means the same whatever a field's own `decimal` option says:
 * without its thousands separator, or with a fourth decimal.
 */
export function unambiguous(written: string, mark: DecimalMark): string {
  return written.includes(mark) ? `"${written}0"` : written.replace(/[.,]/, '');
}

function marksIn(cells: string[]): DecimalMark[] {
  const telling = cells.filter((cell) => cell.length < 40 && !ambiguous.test(cell));
  return decimalMarks.filter((mark) => telling.some((cell) => withMark[mark].test(cell)));
}

/**
 * Each column's decimal mark, or null if it cannot be told: from its own numbers, else from the other columns'.
 * With nothing to go by it is the point, except between semicolons, which are used where the mark is a comma.
 */
export function decimalMarksOf(rows: string[][], width: number, delimiter: string): (DecimalMark | null)[] {
  const byColumn = Array.from({ length: width }, (_, column) => marksIn(rows.map((row) => row[column] ?? '')));
  const inFile = new Set(byColumn.flat());
  const settled = inFile.size === 1 ? [...inFile][0] : inFile.size === 0 && delimiter !== ';' ? '.' : null;
  const usual = delimiter === ',' ? '.' : settled;
  return byColumn.map((own) => (own.length === 1 ? own[0] : usual));
}

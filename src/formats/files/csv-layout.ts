import { Failure } from '../../system/failure.ts';
import { maxColumns } from './csv-cells.ts';
import { isNumeric, type Table } from './csv-table.ts';
import { decimalMarksOf } from './decimal-marks.ts';
import type { DecimalMark } from './options.ts';

export type CsvLayout = {
  kind: 'csv';
  delimiter: string;
  /** The line after the header. */
  firstLine: number;
  columns: string[];
  /** A row with fewer cells is cut short. Columns past these have no name in the header. */
  named: number;
  marks: (DecimalMark | null)[];
  /** The user gave the mark. */
  marked: boolean;
};

export function csvLayout(
  name: string,
  { delimiter, above, header, rows, rival }: Table,
  decimal: DecimalMark | undefined,
  warn: (sentence: string) => void,
): CsvLayout {
  if (header.cells.length > maxColumns) throw new Failure(`${name} has more than ${maxColumns} columns.`);
  const place = `${name}:${header.line}`;
  if (rival) {
    const [chosen, other] = [delimiter, rival].map((each) => JSON.stringify(each));
    warn(
      `${place}: both ${chosen} and ${other} could be the delimiter; took ${chosen}. The delimiter option settles it.`,
    );
  }
  if (above.length > 0) warn(`${place}: took this line as the header, and passed over the title above it.`);
  const names = header.cells.slice(0, header.used);
  if (names.every(isNumeric) || names.some((cell) => /^-?\d+\.\d+$/.test(cell))) {
    warn(`${place}: took this line as the header, but it holds numbers. If it is data, add a line of column names.`);
  }
  const width = Math.min(header.cells.length, Math.max(header.used, ...rows.map((row) => row.used)));
  const taken = new Set(names);
  const seen = new Map<string, number>();
  const columns = header.cells.slice(0, width).map((written, index) => {
    if (written && !seen.has(written)) {
      seen.set(written, 1);
      return written;
    }
    let [stem, number] = written ? [written, (seen.get(written) ?? 1) + 1] : ['column', index + 1];
    while (taken.has(`${stem}_${number}`)) number++;
    const column = `${stem}_${number}`;
    taken.add(column);
    if (written) seen.set(written, number);
    if (written && number < 4) warn(`${place}: the name ${written} is repeated, so column ${index + 1} is ${column}.`);
    return column;
  });
  const cells = rows.map((row) => row.cells);
  const marks = decimal ? columns.map(() => decimal) : decimalMarksOf(cells, width, delimiter);
  return {
    kind: 'csv',
    delimiter,
    firstLine: header.nextLine,
    columns,
    named: header.used,
    marks,
    marked: Boolean(decimal),
  };
}

import { Failure } from '../../system/failure.ts';
import { maxColumns } from './csv-cells.ts';
import type { Table } from './csv-table.ts';
import { decimalMarksOf } from './decimal-marks.ts';
import { headingOf } from './header.ts';
import { type DecimalMark, type ReadOptions, spaces } from './options.ts';
import { endOfLine } from './splitter.ts';

export type CsvLayout = {
  kind: 'csv';
  delimiter: string;
  /** The line of the first row of values. */
  firstLine: number;
  columns: string[];
  /** A row with fewer cells is cut short. Columns past these have no name in the header. */
  named: number;
  marks: (DecimalMark | null)[];
  /** The user gave the mark. */
  marked: boolean;
  /** No row holds the names, so they are the options' or the fields'. */
  headless?: boolean;
  /** Written as weir writes: commas, and quotes only where needed. Then `""` is empty text, and `'=x` is `=x`. */
  minimal?: boolean;
};

export function csvLayout(name: string, sample: Buffer, table: Table, options: ReadOptions): CsvLayout {
  const { delimiter, above, header, rows, rival } = table;
  const { decimal, warn = () => {} } = options;
  if (header.cells.length > maxColumns) throw new Failure(`${name} has more than ${maxColumns} columns.`);
  const place = `${name}:${header.line}`;
  if (rival) {
    const [chosen, other] = [delimiter, rival].map((each) => JSON.stringify(each));
    warn(
      `${place}: both ${chosen} and ${other} could be the delimiter; took ${chosen}. The delimiter option settles it.`,
    );
  }
  if (delimiter === spaces && options.delimiter === undefined) {
    warn(`${place}: took runs of spaces as the delimiter. delimiter: spaces confirms it.`);
  }
  const { firstLine, columns, named, remarks } = headingOf([...above, header, ...rows], options);
  for (const { line, sentence } of remarks) warn(`${name}:${line}: ${sentence}`);
  const headless = firstLine === header.line;
  const cells = (headless ? [header, ...rows] : rows).map((row) => row.cells);
  const marks = decimal ? columns.map(() => decimal) : decimalMarksOf(cells, columns.length, delimiter);
  const firstText = sample.toString('utf8', 0, endOfLine(sample, 0)).replace(/^\ufeff/, '');
  const hasNeedlessQuotes = /(^|,)"[^",;\t ][^",;\t]*(?<! )"(,|$)/.test(firstText);
  const minimal = delimiter === ',' && header.line === 1 && !headless && !hasNeedlessQuotes;
  return { kind: 'csv', delimiter, firstLine, columns, named, marks, marked: Boolean(decimal), headless, minimal };
}

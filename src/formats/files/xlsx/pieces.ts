import { Failure, messageOf } from '../../../system/failure.ts';
import { Rejection } from '../../../values/reject.ts';
import { ambiguous, decimalMarksOf, unambiguous } from '../decimal-marks.ts';
import { DeclaredColumns, isJsonContainer } from '../declared.ts';
import { type Heading, headingOf, type SampleRow, sampleRows, totalsRemark } from '../header.ts';
import { damaged, type Input, isReadError, partitionMembers } from '../input.ts';
import { choose, listed } from '../members.ts';
import type { DecimalMark, ReadOptions } from '../options.ts';
import type { Piece } from '../piece.ts';
import { RowPieces } from '../row-pieces.ts';
import type { Member, UnpackingLimit } from '../unpack.ts';
import { type SheetRow, sheetRows } from './sheet.ts';
import { openWorkbook, type Sheet, type Workbook } from './workbook.ts';

const maxSampleCharacters = 4 * 1024 * 1024;

/** A sheet and what its first rows show. Its table starts in column `left`. */
interface Table {
  sheet: Sheet;
  left: number;
  heading: Heading;
  rows: number;
  /** Of the numbers that were typed as text, by column. */
  marks: (DecimalMark | null)[];
}

/** Each row of the chosen sheets as a JSON object. Each sheet's offsets count from 0. */
export async function* workbookPieces(
  input: Input,
  members: Member[],
  options: ReadOptions,
  limit: UnpackingLimit,
): AsyncGenerator<Piece> {
  const { name } = input;
  try {
    const workbook = await openWorkbook(name, members);
    if (!workbook) throw new Failure(`${name} is an office document, but no .xlsx workbook. Save it as CSV or .xlsx.`);
    if (options.as === 'text') throw new Failure(`${name} is a workbook, but the pipeline reads lines of text.`);
    const { sheets } = workbook;
    const wanted =
      options.sheet === undefined
        ? sheets.filter(({ hidden }) => !hidden)
        : sheets.filter(await choose(options.sheet, (sheet: Sheet) => sheet.name, sheets));
    if (options.sheet !== undefined && wanted.length === 0) {
      const names = listed(sheets.map((sheet) => sheet.name));
      throw new Failure(`${name} has no sheet ${JSON.stringify(options.sheet)}. It has ${names}.`);
    }
    const tables: Table[] = [];
    for (const sheet of wanted) {
      const table = await tableIn(workbook, sheet, options, limit);
      if (table) tables.push(table);
    }
    for (const table of options.sheet === undefined ? likeliest(name, tables, options) : tables) {
      const named = sheets.length > 1 ? { ...input, name: `${name}/${table.sheet.name}` } : input;
      yield* tablePieces(named, workbook, table, options, limit);
    }
  } catch (error) {
    throw error instanceof Failure || isReadError(error) ? error : damaged(name, 'Excel', messageOf(error));
  }
}

async function tableIn(
  workbook: Workbook,
  sheet: Sheet,
  options: ReadOptions,
  limit: UnpackingLimit,
): Promise<Table | undefined> {
  const sample: SheetRow[] = [];
  let characters = 0;
  for await (const rows of sheetRows(workbook, sheet, limit)) {
    for (const row of rows.slice(0, sampleRows - sample.length)) {
      sample.push(row);
      characters += row.texts.reduce((sum, text) => sum + text.length, 0);
    }
    if (sample.length >= sampleRows || characters > maxSampleCharacters) break;
  }
  if (sample.length === 0) return undefined;
  // A title may stand further left than its table.
  const wide = sample.filter(({ columns }) => columns.length > 1);
  const left = Math.min(...(wide.length > 0 ? wide : sample).map(({ columns }) => columns[0]));
  const width = Math.max(...sample.map(({ columns }) => columns[columns.length - 1])) - left + 1;
  const rows = sample.map(({ line, columns, texts }): SampleRow => {
    const cells = new Array<string>(width).fill('');
    for (const [index, column] of columns.entries()) cells[Math.max(0, column - left)] = texts[index];
    return { cells, used: cells.findLastIndex(Boolean) + 1, spaced: false, line, nextLine: line + 1 };
  });
  const heading = headingOf(rows, options);
  const typed = rows.map(({ cells }, index) => {
    const { columns, bare } = sample[index];
    const numbers = new Set(columns.filter((_, cell) => bare[cell]));
    return cells.map((cell, column) => (numbers.has(column + left) ? '' : cell));
  });
  const marks = decimalMarksOf(typed, heading.columns.length, '');
  return { sheet, left, heading, marks, rows: rows.filter(({ line }) => line >= heading.firstLine).length };
}

/** The sheet with most of the declared columns, or else the first that holds a table and not just notes. */
function likeliest(name: string, tables: Table[], { fields, warn }: ReadOptions): Table[] {
  const declared = new DeclaredColumns(fields);
  const rank = ({ heading: { columns }, rows }: Table): number =>
    declared.matches(columns) * 4 + (rows > 0 ? 2 : 0) + (columns.length > 1 ? 1 : 0);
  const [best] = tables.toSorted((a, b) => rank(b) - rank(a));
  const others = tables.filter((table) => table !== best).map(({ sheet }) => sheet.name);
  if (others.length > 0) {
    const remedy = 'The sheet option names another, or "*" for all.';
    warn?.(`${name}: read the sheet ${JSON.stringify(best.sheet.name)}, and not ${listed(others)}. ${remedy}`);
  }
  return best ? [best] : [];
}

const repeatedHeader = new Rejection('unreadable', 'This row repeats the header.');

async function* tablePieces(
  input: Input,
  workbook: Workbook,
  { sheet, left, heading, marks }: Table,
  options: ReadOptions,
  limit: UnpackingLimit,
): AsyncGenerator<Piece> {
  const { columns, named, firstLine } = heading;
  const said = new Set<string>();
  const warnOnce = (line: number, sentence: string, topic = sentence): void => {
    if (!said.has(topic)) options.warn?.(`${input.name}:${line}: ${sentence}`);
    said.add(topic);
  };
  for (const { line, sentence } of heading.remarks) warnOnce(line, sentence);
  const declared = new DeclaredColumns(options.fields);
  const holdsJson = columns.map((column) => declared.wantsJson(column));
  const openings = columns.map((column, index) => `${index ? ',' : '{'}${JSON.stringify(column)}:`);
  const closing = `${partitionMembers(input, columns)}}`;

  function textJson(text: string, column: number, line: number): string {
    if (holdsJson[column] && isJsonContainer(text)) return text;
    const { decimal } = options;
    if (!(decimal || (marks[column] === ',' && text.includes('.'))) || !ambiguous.test(text))
      return JSON.stringify(text);
    const number = unambiguous(text, decimal ?? ',');
    if (!decimal)
      warnOnce(line, `numbers have decimal commas here, so the text ${text} is read as ${number}.`, 'comma');
    return number;
  }

  function jsonOf({ line, columns: places, texts, bare }: SheetRow): string {
    const values = new Array<string>(columns.length).fill('null');
    let outside = '';
    for (let index = 0; index < places.length; index++) {
      const column = places[index] - left;
      const text = texts[index];
      const value = bare[index] ? text : textJson(text, column, line);
      if (column >= 0 && column < values.length) values[column] = value;
      else outside += `,"column_${column < 0 ? column : column + 1}":${value}`;
    }
    let json = '';
    for (let column = 0; column < values.length; column++) json += openings[column] + values[column];
    return json + outside + closing;
  }

  const pieces = new RowPieces(input.name, options.now);
  const reading = sheetRows(workbook, sheet, limit, {
    uncalculated: (line) =>
      warnOnce(line, 'a formula has no stored result, so it is read as empty. Open the workbook and save it again.'),
    merged(range, line) {
      const sentence = `the cells ${range} are merged, and only the first row has their value. Unmerge and fill them.`;
      if (line >= firstLine) warnOnce(line, sentence, 'merged');
    },
  });
  for await (const rows of reading) {
    for (const row of rows) {
      const { line, texts } = row;
      if (line < firstLine) continue;
      if (texts[0].length === 5 && /^total$/i.test(texts[0])) warnOnce(line, totalsRemark);
      const repeats = named > 1 && texts.length === named && texts.every((text, index) => text === columns[index]);
      pieces.add(jsonOf(row), line, repeats ? repeatedHeader : undefined);
      if (pieces.isFull) yield pieces.take();
    }
  }
  if (!pieces.isEmpty) yield pieces.take();
}

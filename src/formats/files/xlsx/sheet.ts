import { maxRecordBytes } from '../../records.ts';
import type { UnpackingLimit } from '../unpack.ts';
import { cellText, RichText } from './shared-strings.ts';
import { styledText } from './styles.ts';
import { parsed, type Sheet, type Workbook } from './workbook.ts';

/** A row that holds something. Its arrays have an entry for each cell that does. */
export interface SheetRow {
  line: number;
  columns: number[];
  texts: string[];
  /** The text is a JSON number or boolean. */
  bare: boolean[];
}

/** What a reader of the values alone would miss. */
export interface SheetRemarks {
  uncalculated(line: number): void;
  /** Cells that are merged downwards, such as `A2:A5`. */
  merged(range: string, firstLine: number): void;
}

const maxColumns = 16_384;
const wholeNumber = /^-?(0|[1-9]\d*)$/;

/** `AB12` is in column 27, counted from 0. */
function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) >= 65; at++) column = column * 26 + (reference.charCodeAt(at) & 31);
  return column - 1;
}

/** The rows of a sheet, some at a time. */
export async function* sheetRows(
  { strings, styles, is1904 }: Workbook,
  sheet: Sheet,
  limit: UnpackingLimit,
  remarks?: SheetRemarks,
): AsyncGenerator<SheetRow[]> {
  const inline = new RichText();
  let rows: SheetRow[] = [];
  let row: SheetRow = { line: 0, columns: [], texts: [], bare: [] };
  let rowCharacters = 0;
  let column = -1;
  let type = 'n';
  let style = 0;
  let value = '';
  let isFormula = false;

  function put(text: string, bare: boolean): void {
    if (text === '') return;
    rowCharacters += text.length;
    if (rowCharacters > maxRecordBytes * 4) throw new Error(`row ${row.line} is too long`);
    if (column < 0 || column >= maxColumns || column <= (row.columns.at(-1) ?? -1)) {
      throw new Error(`the cells of row ${row.line} are out of order`);
    }
    row.columns.push(column);
    row.texts.push(text);
    row.bare.push(bare);
  }

  function putNumber(): void {
    const number = Number(value);
    const styled = Number.isFinite(number) ? styledText(number, styles[style] ?? 'number', is1904) : value;
    if (styled !== undefined) put(styled, false);
    // Excel writes 8.2 as 8.1999999999999993. Other writers give whole numbers more digits than a double has.
    else put(wholeNumber.test(value) ? value : String(number), true);
  }

  function endCell(): void {
    if (type === 'inlineStr') put(inline.take() || cellText(value), false);
    else if (value === '') {
      if (isFormula && type !== 'str') remarks?.uncalculated(row.line);
    } else if (type === 's') {
      const text = strings.get(Number(value));
      // One long text in many cells unpacks as a zip does.
      limit.add(text.length);
      put(text, false);
    } else if (type === 'b') put(String(value === '1' || value === 'true'), true);
    else if (type === 'n') putNumber();
    else put(cellText(value), false);
  }

  const reading = parsed(sheet.part, {
    open(tag, attributes) {
      if (tag === 'c') {
        const { r, t, s } = attributes();
        column = r ? columnOf(r) : column + 1;
        type = t ?? 'n';
        style = Number(s ?? 0);
        value = '';
        isFormula = false;
      } else if (tag === 'row') {
        row = { line: Number(attributes().r) || row.line + 1, columns: [], texts: [], bare: [] };
        rowCharacters = 0;
        column = -1;
      } else if (tag === 'f') isFormula = true;
      else if (tag === 'mergeCell') {
        const [range, first, last] = /^[A-Z]+(\d+):[A-Z]+(\d+)$/.exec(attributes().ref ?? '') ?? [];
        if (range && first !== last) remarks?.merged(range, Number(first));
      } else inline.open(tag);
    },
    close(tag, text) {
      if (tag === 'v') value = text.trim();
      else if (tag === 'c') endCell();
      else if (tag !== 'row') inline.close(tag, text);
      else if (row.columns.length > 0) rows.push(row);
    },
  });
  for await (const _ of reading) {
    if (rows.length > 0) yield rows;
    rows = [];
  }
}

import type { Column, Row, Type, Value } from '../../values/value.ts';
import { isJson } from '../files/declared.ts';
import { isNumeral, textOf } from './text.ts';

// Text that only looks guarded gets another apostrophe, so that a reader can always drop one.
const formulaStart = /^'*(?:[\t\r]|\s*[=+\-@])/;
// Semicolons and tabs too, since a spreadsheet may split on them and find a formula behind.
const needsQuotes = /[",;\t\r\n]|^ | $|^$/;
const needsCare = /^[\s=+\-@']|[",;\t\r\n]| $|^$/;

/** Whether a cell starts with the apostrophe that keeps a spreadsheet from running it. */
export function isGuarded(cell: string): boolean {
  return cell.startsWith("'") && formulaStart.test(cell) && !isNumeral(cell.slice(1));
}

/** A string in a json column keeps its JSON quotes where it would otherwise read back as another value. */
function looksLikeJson(text: string): boolean {
  return /^[-\d[{"tf]/.test(text) && isJson(text);
}

function textCell(text: string): string {
  if (!needsCare.test(text)) return text;
  const harmless = formulaStart.test(text) && !isNumeral(text) ? `'${text}` : text;
  return needsQuotes.test(harmless) ? `"${harmless.replaceAll('"', '""')}"` : harmless;
}

export function csvCell(value: Value, type: Type): string {
  if (value === null) return '';
  const isJsonString = type.kind === 'json' && typeof value === 'string' && looksLikeJson(value);
  const text = isJsonString ? JSON.stringify(value) : textOf(value, type);
  return typeof value === 'string' || typeof value === 'object' ? textCell(text) : text;
}

export function csvHeader(columns: readonly Column[]): string {
  return columns.map(({ name }) => textCell(name)).join(',');
}

/** Writes a row by RFC 4180, with no line end. Null is an empty cell, and an empty text is `""`. */
export function csvEncoder(columns: readonly Column[]): (row: Row) => string {
  const types = columns.map(({ type }) => type);
  // Sorted rows repeat their windows and keys, so each column's last cell is kept.
  const lastValues: Value[] = types.map(() => null);
  const lastCells: string[] = types.map((_, index) => (index === 0 ? '' : ','));
  return (row) => {
    let line = '';
    for (let index = 0; index < types.length; index++) {
      const value = row[index];
      if (value !== lastValues[index] || typeof value === 'object') {
        lastValues[index] = value;
        lastCells[index] = index === 0 ? csvCell(value, types[0]) : `,${csvCell(value, types[index])}`;
      }
      line += lastCells[index];
    }
    // Readers skip an empty line, which would lose a lone null.
    return line || '""';
  };
}

import { createRequire } from 'node:module';
import type { Column, Row, Type, Value } from '../../values/value.ts';
import { isNumeral, textOf } from './text.ts';

/** A longer cell is shown whole, but does not widen its column. */
const maxColumnWidth = 100;
const leastCutWidth = 16;
const shownDecimals = 4;
const gap = '  ';

let measure: ((text: string) => number) | undefined;

function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  if (text.length > 8 * maxColumnWidth) return text.length;
  // Loaded only now, since it sets up a text segmenter that most runs never need.
  measure ??= createRequire(import.meta.url)('string-width').default as (text: string) => number;
  return measure(text);
}

const controls = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const namedControls: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Spells out the characters that would steer a terminal or turn a line round. */
function harmless(text: string): string {
  return text.replace(
    controls,
    (control) => namedControls[control] ?? `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function cellOf(value: Value, type: Type): string {
  if (type.kind !== 'double' || typeof value !== 'number' || Number.isInteger(value)) {
    return harmless(textOf(value, type));
  }
  return String(Number(Math.abs(value) < 1 ? value.toPrecision(shownDecimals) : value.toFixed(shownDecimals)));
}

function decimalsOf(cell: string): number {
  const point = cell.indexOf('.');
  return point < 0 ? 0 : cell.length - point - 1;
}

/** Gives a column's doubles the same number of decimals, so that their points line up. */
function alignPoints(cells: string[]): string[] {
  const isPlain = (cell: string): boolean => cell !== 'null' && !cell.includes('e');
  const most = cells.reduce((found, cell) => (isPlain(cell) ? Math.max(found, decimalsOf(cell)) : found), 0);
  const decimals = Math.min(most, shownDecimals);
  return cells.map((cell) => {
    const lacking = isPlain(cell) ? decimals - decimalsOf(cell) : 0;
    return lacking > 0 ? `${cell}${lacking === decimals ? '.' : ''}${'0'.repeat(lacking)}` : cell;
  });
}

function isNumeric({ kind }: Type, cells: string[]): boolean {
  if (kind === 'json') return cells.every((cell) => cell === 'null' || isNumeral(cell));
  return kind === 'int' || kind === 'double' || kind === 'decimal';
}

/** The name, the rule and the cells of one column, all of one width. */
function layOut({ name, type }: Column, values: Value[], leastWidth: number): string[] {
  const plain = values.map((value) => cellOf(value, type));
  const cells = [harmless(name), '', ...(type.kind === 'double' ? alignPoints(plain) : plain)];
  const widths = cells.map(widthOf);
  const width = widths.reduce((most, next) => Math.max(most, Math.min(next, maxColumnWidth)), leastWidth);
  const toRight = isNumeric(type, plain);
  return cells.map((cell, line) => {
    if (line === 1) return '-'.repeat(width);
    const padding = ' '.repeat(Math.max(0, width - widths[line]));
    return toRight ? padding + cell : cell + padding;
  });
}

/** Lays out a table a block of rows at a time. The heading comes again only when the columns have changed or grown. */
export function tableWriter(): (columns: readonly Column[], rows: readonly Row[]) => string[] {
  const widths = new Map<string, number>();
  let heading: string | undefined;
  return (columns, rows) => {
    if (rows.length === 0 && heading !== undefined) return [];
    const laidOut = columns.map((column, index) => {
      const values = rows.map((row) => row[index]);
      const cells = layOut(column, values, widths.get(column.name) ?? 1);
      widths.set(column.name, cells[1].length);
      return cells;
    });
    const lines = Array.from({ length: rows.length + 2 }, (_, line) =>
      laidOut
        .map((cells) => cells[line])
        .join(gap)
        .trimEnd(),
    );
    const previous = heading;
    heading = lines[0] + lines[1];
    if (previous === undefined) return lines;
    return previous === heading ? lines.slice(2) : ['', ...lines];
  };
}

/**
 * An aligned table for a terminal. Every line ends in a line feed. To fit `maxWidth`, long texts are cut, and then the
 * last columns are left out and named. A number is never cut.
 */
export function renderTable(columns: readonly Column[], rows: readonly Row[], maxWidth = Infinity): string {
  if (maxWidth === Infinity) return `${tableWriter()(columns, rows).join('\n')}\n`;
  const laidOut = columns.map((column, index) =>
    layOut(
      column,
      rows.map((row) => row[index]),
      1,
    ),
  );
  const widths = laidOut.map((cells) => cells[1].length);
  const isText = columns.map(
    ({ type }, index) =>
      type.kind !== 'timestamp' &&
      !isNumeric(
        type,
        laidOut[index].slice(2).map((cell) => cell.trim()),
      ),
  );
  const total = (): number => widths.reduce((sum, width) => sum + width + gap.length, -gap.length);
  for (let most = maxColumnWidth; most >= leastCutWidth && total() > maxWidth; most--) {
    for (const index of widths.keys()) if (isText[index]) widths[index] = Math.min(widths[index], most);
  }
  while (widths.length > 1 && total() > maxWidth) widths.pop();
  const lines = laidOut[0].map((_, line) =>
    widths
      .map((width, index) => {
        if (line === 1) return '-'.repeat(width);
        return isText[index] ? cutTo(width, laidOut[index][line]) : laidOut[index][line];
      })
      .join(gap)
      .trimEnd(),
  );
  const hidden = columns.slice(widths.length).map(({ name }) => harmless(name));
  if (hidden.length > 0) lines.push(cutTo(maxWidth, `No room for: ${hidden.join(', ')}`).trimEnd());
  return `${lines.join('\n')}\n`;
}

/** Pads or cuts a cell to exactly `width`. */
function cutTo(width: number, cell: string): string {
  let text = cell.trimEnd();
  if (widthOf(text) > width) {
    const characters = [...text.slice(0, 2 * width).toWellFormed()].slice(0, width - 1);
    while (widthOf(characters.join('')) >= width && characters.length > 0) characters.pop();
    text = `${characters.join('')}…`;
  }
  return text + ' '.repeat(Math.max(0, width - widthOf(text)));
}

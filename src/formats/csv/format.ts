import { quoteJson } from '../../values/json-text.ts';
import { Rejection } from '../../values/reject.ts';
import { type Format, jsonBody, spanOf } from '../format.ts';
import { skipByteOrderMark } from '../json/scan.ts';
import { datumText, membersNamed } from '../schemas/datum.ts';
import { lineAt } from '../text/format.ts';

function unreadable(why: string): Rejection {
  return new Rejection('unreadable', `Not one row of CSV: ${why}`);
}

/** The cells of one row, by RFC 4180. An empty cell is null unless it is quoted. */
export function cellsOf(line: string, delimiter: string): (string | null)[] {
  const cells: (string | null)[] = [];
  for (let at = 0; at <= line.length; at += delimiter.length) {
    if (line[at] === '"') {
      let close = line.indexOf('"', at + 1);
      while (close >= 0 && line[close + 1] === '"') close = line.indexOf('"', close + 2);
      if (close < 0) throw unreadable(`the quote of cell ${cells.length + 1} is never closed. Mend what writes it.`);
      cells.push(line.slice(at + 1, close).replaceAll('""', '"'));
      at = close + 1;
      if (at < line.length && !line.startsWith(delimiter, at)) {
        throw unreadable(`more follows the closing quote of cell ${cells.length}. Check the source's delimiter.`);
      }
    } else {
      const next = line.indexOf(delimiter, at);
      const cell = line.slice(at, next < 0 ? line.length : next);
      if (cell.includes('\n')) throw unreadable('it has several lines. Send one row in each message.');
      cells.push(cell === '' ? null : cell);
      at += cell.length;
    }
  }
  return cells;
}

export const csv: Format = {
  name: 'csv',
  docs: 'One row of CSV, whose cells are named by `columns`.',
  options: ['columns', 'delimiter'],
  isBinary: false,
  reader({ columns = [], delimiter = ',' }, part) {
    const leads = columns.map((name, at) => `${at === 0 ? '{' : ','}${quoteJson(name)}:`);
    return ({ bytes, spans }, index) => {
      const end = spans[spanOf(index, part) + 1];
      const line = lineAt(bytes, skipByteOrderMark(bytes, spans[spanOf(index, part)], end), end).replace(/\r?\n$/, '');
      if (line === '') return jsonBody('');
      const cells = cellsOf(line, delimiter);
      if (cells.length !== columns.length) {
        const remedy = 'Name every cell in columns, and check the delimiter.';
        throw unreadable(`it has ${cells.length} cells for the ${columns.length} columns. ${remedy}`);
      }
      // A file that is piped into a topic brings its header along.
      if (cells.length > 1 && cells.every((cell, at) => cell === columns[at])) return jsonBody('');
      return jsonBody(`${cells.map((cell, at) => leads[at] + (cell === null ? 'null' : quoteJson(cell))).join('')}}`);
    };
  },
  writer({ columns, delimiter = ',' }) {
    const named = columns && membersNamed(columns);
    const cell = (text: string): string =>
      text.includes(delimiter) || /["\r\n]|^$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
    return (datum) => {
      const values = named ? named(datum, '') : datum instanceof Map ? [...datum.values()] : [datum];
      return values
        .map((value) => (value === null || value === undefined ? '' : cell(datumText(value))))
        .join(delimiter);
    };
  },
};

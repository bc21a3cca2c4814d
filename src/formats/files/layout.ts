import { type CsvLayout, csvLayout } from './csv-layout.ts';
import { findTable, isConvincing, isSettled } from './csv-table.ts';
import type { Input } from './input.ts';
import { jsonValueSplitter } from './json-values.ts';
import { formatOfName, type ReadOptions, spaces } from './options.ts';
import { Found } from './splitter.ts';

/** How some text is cut into records. Plain data, since a file source keeps it to go on in mid-file. */
export type Layout = { kind: 'text' | 'jsonLines' | 'jsonValues' } | CsvLayout;

export interface Sample {
  text: Buffer;
  /** Nothing follows it. */
  ending: boolean;
  /** There is no use in waiting for more. */
  full: boolean;
}

const startOfJson = /^\s*(\{|\[\s*([[\]{"]|$|(-?\d[\d.e+-]*|true|false|null)\s*[,\]]\s*([-\d"[{tfn]|$)))/;
const remark = /^\s*(```|\/\/|$)/;

/** Goes by the options, then by the content, then by the name. Null asks for a longer sample. */
export function detectLayout(input: Input, sample: Sample, options: ReadOptions): Layout | null {
  const { as, format, delimiter, header } = options;
  const named = formatOfName(input.name);
  if (as === 'text' || format === 'text') return { kind: 'text' };
  const wantsCsv =
    format === 'csv' || format === 'tsv' || (format === undefined && (delimiter ?? header) !== undefined);
  if (!wantsCsv) {
    if (format === 'jsonl') return { kind: 'jsonLines' };
    if (input.typed) return { kind: format ? 'jsonLines' : 'text' };
    if (as === 'any' && named === 'text' && !format) return { kind: 'text' };
  }
  const text = sample.text.toString().replace(/^\ufeff/, '');
  const lines = text.split(/[\r\n]+/, 50).filter((line) => !remark.test(line));
  if (!sample.full && (lines.length === 0 || !/[\r\n}]/.test(text))) return null;
  const isJson = lines.length > 0 && (startOfJson.test(lines[0]) || (named === 'json' && /^\s*\[/.test(lines[0])));
  if (!wantsCsv && (format || isJson)) return jsonLayout(sample, lines);
  if (!wantsCsv && lines.filter((line) => /^\{.*\}\s*$/.test(line)).length > lines.length / 3) {
    return { kind: 'jsonLines' };
  }
  const usual = (format ?? named) === 'tsv' ? '\t' : ',';
  const table = findTable(sample.text, sample.ending, options, usual);
  const namedCsv = wantsCsv || named === 'csv' || named === 'tsv';
  const mayBeProse = as === 'any' && named === undefined;
  // Spaces alone do not tell a table from a log.
  if (table && (namedCsv || (isConvincing(table, mayBeProse) && !(mayBeProse && table.delimiter === spaces)))) {
    return sample.full || isSettled(table) ? csvLayout(input.name, sample.text, table, options) : null;
  }
  if (as === 'any' && !namedCsv && named === undefined) return { kind: 'text' };
  return sample.full ? { kind: 'jsonLines' } : null;
}

/** One value a line is the safer reading, since a broken line then spoils no other. */
function jsonLayout({ text, ending }: Sample, lines: string[]): Layout {
  if (/^\s*\[/.test(lines[0] ?? '')) {
    const arrayEachLine = !/^\s*\[\s*\{/.test(lines[0]) && lines.length > 1 && isJsonText(lines[0]);
    return { kind: arrayEachLine ? 'jsonLines' : 'jsonValues' };
  }
  const found = new Found(text);
  jsonValueSplitter({ line: 1, inArray: false }).split(text, ending, found);
  const count = Math.min(found.lines.length, 20);
  const whole = new Set(lines.map((line) => line.trim()));
  const values = Array.from({ length: count }, (_, index) =>
    text.toString('utf8', found.spans[index * 2], found.spans[index * 2 + 1]),
  ).filter(isJsonText);
  if (values.length === 0) return { kind: count === 0 || /^\s*\{\s*$/.test(lines[0]) ? 'jsonValues' : 'jsonLines' };
  return { kind: values.filter((value) => whole.has(value)).length > values.length / 2 ? 'jsonLines' : 'jsonValues' };
}

/** Allows the bare words that Python writes. */
export function isJsonText(text: string): boolean {
  try {
    JSON.parse(text.replace(/\b(NaN|Infinity)\b/g, '0'));
    return true;
  } catch {
    return false;
  }
}

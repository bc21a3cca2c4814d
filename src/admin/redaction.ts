import { parseJson } from '../formats/json/parse.ts';
import { stringifyJson } from '../values/json-text.ts';
import { type Column, isWholeRecord, type Row, type Value } from '../values/value.ts';

export type Redact = (text: string) => string;

/** Works on values, not on encoded text, where escapes would hide a secret and a match could break the syntax. */
export function rowRedactor(columns: readonly Column[], redact: Redact): (row: Row) => Row {
  const clean = (value: Value): Value => {
    if (typeof value === 'string') return redact(value);
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map(clean);
    return Object.fromEntries(Object.entries(value).map(([name, part]) => [redact(name), clean(part)]));
  };
  if (!isWholeRecord(columns)) return (row) => row.map(clean);
  return (row) => {
    const text = String(row[0]);
    if (!text.includes('\\') && redact(text) === text) return row;
    const record = parseJson(text);
    const cleaned = stringifyJson(clean(record));
    return cleaned === stringifyJson(record) ? row : [cleaned];
  };
}

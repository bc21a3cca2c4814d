import { formatDecimal } from '../../values/decimal.ts';
import { quoteJson, stringifyJson } from '../../values/json-text.ts';
import { formatTimestamp } from '../../values/timestamp.ts';
import { type Column, type Integer, isWholeRecord, type Row, type Type, type Value } from '../../values/value.ts';

/** One value as JSON text. */
export function jsonOf(value: Value, type: Type): string {
  if (value === null) return 'null';
  switch (type.kind) {
    case 'timestamp':
      return `"${formatTimestamp(value as number)}"`;
    case 'decimal':
      return formatDecimal(value as Integer, type.scale);
    case 'list':
      return `[${(value as Value[]).map((item) => jsonOf(item, type.of)).join(',')}]`;
    case 'record':
      return value as string;
    default:
      return stringifyJson(value);
  }
}

/** Writes a row as one line of JSON, with no line end. */
export function jsonEncoder(columns: readonly Column[]): (row: Row) => string {
  if (columns.length === 0) return () => '{}';
  if (columns.length === 1 && isWholeRecord(columns)) return (row) => jsonOf(row[0], columns[0].type);
  const types = columns.map(({ type }) => type);
  const leads = columns.map(({ name }, index) => `${index === 0 ? '{' : ','}${quoteJson(name)}:`);
  return (row) => {
    let line = '';
    for (let index = 0; index < types.length; index++) line += leads[index] + jsonOf(row[index], types[index]);
    return `${line}}`;
  };
}

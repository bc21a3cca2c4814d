import { jsonOf } from '../../formats/output/json.ts';
import { formatTimestamp } from '../../values/timestamp.ts';
import type { Column, Row, Type, Value } from '../../values/value.ts';

/** Spelled as PostgreSQL's `format_type` spells it. */
export function sqlType(type: Type): string {
  switch (type.kind) {
    case 'int':
      return 'bigint';
    case 'double':
      return 'double precision';
    case 'decimal':
      return `numeric(${type.precision},${type.scale})`;
    case 'boolean':
      return 'boolean';
    case 'timestamp':
      return 'timestamp with time zone';
    case 'json':
    case 'list':
      return 'jsonb';
    default:
      return 'text';
  }
}

/** A value that is not null, as PostgreSQL reads it. */
export function sqlText(value: Value, type: Type): string {
  if (type.kind === 'string') return value as string;
  if (type.kind !== 'timestamp') return jsonOf(value, type);
  const text = formatTimestamp(value as number);
  return text.startsWith('0000') ? `0001${text.slice(4)} BC` : text;
}

const needsEscape = /[\\\n\r\t]/;
const escapes: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Writes a row in the text format of COPY, with no line end. */
export function copyEncoder(columns: readonly Column[]): (row: Row) => string {
  const types = columns.map(({ type }) => type);
  const isText = types.map(({ kind }) => kind === 'string' || kind === 'json' || kind === 'list');
  return (row) => {
    let line = '';
    for (let index = 0; index < types.length; index++) {
      const value = row[index];
      let text = value === null ? '\\N' : sqlText(value, types[index]);
      if (value !== null && isText[index] && needsEscape.test(text)) {
        text = text.replace(/[\\\n\r\t]/g, (character) => escapes[character]);
      }
      line += index === 0 ? text : `\t${text}`;
    }
    return line;
  };
}

import { jsonOf } from '../../formats/output/json.ts';
import { dayMs, formatTimestamp } from '../../values/timestamp.ts';
import type { Row, Type, Value } from '../../values/value.ts';
import { offsetMs } from '../../values/zone.ts';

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
function sqlText(value: Value, type: Type): string {
  if (type.kind === 'string') return value as string;
  if (type.kind !== 'timestamp') return jsonOf(value, type);
  const text = formatTimestamp(value as number);
  return text.startsWith('0000') ? `0001${text.slice(4)} BC` : text;
}

/** Writes a value that is not null for one column of a table. */
export type ToText = (value: Value) => string;

export interface DateOptions {
  zone: string | undefined;
  /** Hears of a timestamp whose date is in doubt: no zone is given, and it is not midnight in UTC. */
  doubt(timestamp: string): void;
}

/** `baseType` is the type of the table's column, without its domain or its length. */
export function textFor(type: Type, baseType: string, dates: DateOptions): ToText {
  if (baseType.endsWith('[]') && (type.kind === 'list' || type.kind === 'json')) {
    return arrayText(type.kind === 'list' ? type.of : type, baseType.slice(0, -2), dates);
  }
  if (type.kind !== 'timestamp' || baseType !== 'date') return (value) => sqlText(value, type);
  const { zone, doubt } = dates;
  return (value) => {
    const ms = value as number;
    if (zone === undefined && ms % dayMs !== 0) doubt(formatTimestamp(ms));
    return sqlText(ms + (zone === undefined ? 0 : offsetMs(zone, ms)), type);
  };
}

function arrayText(itemType: Type, baseType: string, dates: DateOptions): ToText {
  const holdsJson = baseType === 'json' || baseType === 'jsonb';
  const inner = itemType.kind === 'list' && !holdsJson ? arrayText(itemType.of, baseType, dates) : undefined;
  const toText = textFor(itemType, baseType, dates);
  const element = (item: Value): string => {
    if (item === null) return 'NULL';
    if (inner) return inner(item);
    const text = holdsJson
      ? jsonOf(item, itemType)
      : itemType.kind === 'json' && typeof item === 'string'
        ? item
        : toText(item);
    return `"${text.replace(/["\\]/g, '\\$&')}"`;
  };
  // JSON that is no array must be refused, and `{}` would pass for an empty one.
  return (value) => (Array.isArray(value) ? `{${value.map(element).join(',')}}` : `JSON ${jsonOf(value, itemType)}`);
}

const needsEscape = /[\\\n\r\t]/;
const escapes: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Writes a row in the text format of COPY, with no line end. */
export function copyEncoder(columns: readonly { type: Type; toText: ToText }[]): (row: Row) => string {
  const writers = columns.map(({ toText }) => toText);
  const isText = columns.map(({ type: { kind } }) => kind === 'string' || kind === 'json' || kind === 'list');
  return (row) => {
    let line = '';
    for (let index = 0; index < writers.length; index++) {
      const value = row[index];
      let text = value === null ? '\\N' : writers[index](value);
      if (value !== null && isText[index] && needsEscape.test(text)) {
        text = text.replace(/[\\\n\r\t]/g, (character) => escapes[character]);
      }
      line += index === 0 ? text : `\t${text}`;
    }
    return line;
  };
}

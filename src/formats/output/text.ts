import { formatTimestamp } from '../../values/timestamp.ts';
import type { Type, Value } from '../../values/value.ts';
import { jsonOf } from './json.ts';

/** A value as plain text, as in a key or a label: its JSON without the quotes. Null is `null`. */
export function textOf(value: Value, type: Type): string {
  if (typeof value === 'string') return value;
  return value !== null && type.kind === 'timestamp' ? formatTimestamp(value as number) : jsonOf(value, type);
}

/** Whether a text is nothing but a number. */
export function isNumeral(text: string): boolean {
  return /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/.test(text);
}

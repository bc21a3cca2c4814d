/** Exact and canonical: a `number` whenever it is a safe integer, else a `bigint`. So `===` compares two of them. */
export type Integer = number | bigint;

/**
 * Plain data: what a column holds, and all that the store can keep. A column's `Type` says how to read it.
 * Numbers in rows are finite, strings are well-formed Unicode, and `__proto__` is an ordinary own key.
 */
export type Value = null | boolean | number | bigint | string | Value[] | { [name: string]: Value };

export type Type =
  | { kind: 'string' }
  /** An `Integer` of 64 bits. */
  | { kind: 'int' }
  | { kind: 'double' }
  /** An `Integer` without its point: 12.50 at scale 2 is 1250. */
  | { kind: 'decimal'; precision: number; scale: number }
  | { kind: 'boolean' }
  /** Whole milliseconds since 1970, within the years 0 to 9999. */
  | { kind: 'timestamp' }
  | { kind: 'json' }
  | { kind: 'list'; of: Type }
  /** The type of a bare `null` in an expression. */
  | { kind: 'null' }
  /** A whole record as one line of valid JSON text: the only column of a pipeline that declares no fields. */
  | { kind: 'record' };

export interface Column {
  name: string;
  type: Type;
}

/** One value for each of a list of columns. */
export type Row = Value[];

export function typeName(type: Type): string {
  if (type.kind === 'decimal') return `decimal(${type.precision},${type.scale})`;
  return type.kind === 'list' ? `list of ${typeName(type.of)}` : type.kind;
}

export function isWholeRecord(columns: readonly Column[]): boolean {
  return columns[0]?.type.kind === 'record';
}

/** Objects are the same only with their names in the same order, as their JSON texts would be. */
export function isSameValue(a: Value, b: Value): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  if (!Array.isArray(a)) return !Array.isArray(b) && isSameValue(Object.entries(a), Object.entries(b));
  return Array.isArray(b) && a.length === b.length && a.every((item, index) => isSameValue(item, b[index]));
}

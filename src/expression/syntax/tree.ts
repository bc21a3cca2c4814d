import type { Type, Value } from '../../values/value.ts';

/** An expression as it is written. `at` is an index into its text. */
export type Syntax = Literal | Interval | Name | Operation | Call | Cast;

export interface Literal {
  kind: 'literal';
  at: number;
  type: Type;
  value: Value;
}

export interface Interval {
  kind: 'interval';
  at: number;
  months: number;
  ms: number;
}

export interface Name {
  kind: 'name';
  at: number;
  name: string;
}

export type Operator =
  | ('+' | '-' | '*' | '/' | '%' | 'div' | '&' | '|' | '^' | '~' | 'negate')
  | ('=' | '<=>' | '<' | '<=' | '>' | '>=' | 'in' | 'between')
  | ('and' | 'or' | 'not' | 'case' | 'case_of' | 'item');

export interface Operation {
  kind: 'operation';
  at: number;
  operator: Operator;
  operands: Syntax[];
}

export interface Call {
  kind: 'call';
  at: number;
  /** In lower case. */
  name: string;
  operands: Syntax[];
  /** The following are for aggregates only. */
  star?: boolean;
  distinct?: boolean;
  filter?: Syntax;
}

/** A date is a timestamp at midnight. */
export type CastTarget = Type | { kind: 'date' };

export interface Cast {
  kind: 'cast';
  at: number;
  operand: Syntax;
  to: CastTarget;
  /** `try_cast`: an overflow gives null. */
  lenient: boolean;
}

export function operation(operator: Operator, at: number, ...operands: Syntax[]): Operation {
  return { kind: 'operation', at, operator, operands };
}

export function call(name: string, at: number, ...operands: Syntax[]): Call {
  return { kind: 'call', at, name, operands };
}

export function stringLiteral(value: string, at: number): Literal {
  return { kind: 'literal', at, type: { kind: 'string' }, value };
}

export function nullLiteral(at: number): Literal {
  return { kind: 'literal', at, type: { kind: 'null' }, value: null };
}

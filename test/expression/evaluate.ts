import { checkExpression } from '../../src/expression/check.ts';
import { compileProjection } from '../../src/expression/compile.ts';
import { ExpressionError } from '../../src/expression/expression.ts';
import { Rejection } from '../../src/values/reject.ts';
import type { Column, Row, Type, Value } from '../../src/values/value.ts';

export const nowMs = Date.parse('2024-05-06T07:08:09.010Z');

export function typeNamed(name: string): Type {
  const [, precision, scale] = /^decimal\((\d+),(\d+)\)$/.exec(name) ?? [];
  if (precision) return { kind: 'decimal', precision: Number(precision), scale: Number(scale) };
  return { kind: name === 'bigint' ? 'int' : name } as Type;
}

export function columnsOf(types: Record<string, string>): Column[] {
  return Object.entries(types).map(([name, type]) => ({ name, type: typeNamed(type) }));
}

export function evaluator(text: string, columns: Column[] = []): (...row: Row) => Value {
  const project = compileProjection(columns, [], [checkExpression(text, columns)], () => nowMs);
  return (...row) => {
    const out: Row = [];
    project(row, out);
    return out[0];
  };
}

/** The value, or the reason for which the record is rejected. */
export function outcome(work: () => Value): Value {
  try {
    return work();
  } catch (error) {
    if (error instanceof Rejection) return `rejected: ${error.reason}`;
    throw error;
  }
}

export function mistakeIn(work: () => unknown): { at: number; message: string } {
  try {
    work();
  } catch (error) {
    if (error instanceof ExpressionError) return { at: error.at, message: error.message };
    throw error;
  }
  throw new Error('the expression was accepted');
}

import { z } from 'zod';
import { checkExpression } from '../../expression/check.ts';
import { compileProjection } from '../../expression/compile.ts';
import { type Expression, ExpressionError } from '../../expression/expression.ts';
import { jsonOf } from '../../formats/output/json.ts';
import type { SinkChecking } from '../../plan/sink.ts';
import { Rejection } from '../../values/reject.ts';
import type { Column, Row } from '../../values/value.ts';
import { hasFields } from '../checks.ts';

type Path = (string | number)[];

export const bodyOption = z
  .record(z.string(), z.unknown())
  .optional()
  .describe(
    'Sends one request for each row, with this JSON. Each value is an expression, or a mapping or list of them.',
  );

/** The JSON of one request, or why the row has none. */
export type Body = string | { refusal: string };

/** Gives the way to make a body of each row with these columns. */
export type Template = (columns: readonly Column[], now: () => number) => (row: Row) => Body;

/** The JSON around the expressions, and the expressions, in order. */
type Piece = string | { path: Path; text: string };

function piecesOf(node: unknown, path: Path): Piece[] {
  if (node === null) return ['null'];
  if (typeof node !== 'object') return [{ path, text: String(node) }];
  const isList = Array.isArray(node);
  const members = Object.entries(node).flatMap(([name, child], index) => [
    (index > 0 ? ',' : '') + (isList ? '' : `${JSON.stringify(name)}:`),
    ...piecesOf(child, [...path, isList ? index : name]),
  ]);
  return isList ? ['[', ...members, ']'] : ['{', ...members, '}'];
}

export function planBody(body: Record<string, unknown>, checking: SinkChecking): Template | undefined {
  if (!hasFields(checking, 'body', 'body')) return undefined;
  const pieces = piecesOf(body, ['body']);
  const leaves = pieces.filter((piece) => typeof piece !== 'string');
  let isSound = true;
  for (const { path, text } of leaves) {
    try {
      checkExpression(text, checking.columns);
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      const hint = `Each value is an expression, so plain text needs quotes of its own, as in "'some text'".`;
      checking.problem(path, `In "body": ${error.message.replace(/(?<![.?])$/, '.')} ${hint}`, error.at);
      isSound = false;
    }
  }
  if (!isSound) return undefined;
  return (columns, now) => {
    let expressions: Expression[];
    try {
      expressions = leaves.map(({ text }) => checkExpression(text, columns));
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      return () => ({ refusal: `The row is from before an edit, and "body" does not fit it: ${error.message}` });
    }
    const project = compileProjection(columns, [], expressions, now);
    return (row) => {
      const values: Row = [];
      try {
        project(row, values);
      } catch (error) {
        if (error instanceof Rejection) return { refusal: `In "body": ${error.message}` };
        throw error;
      }
      let next = 0;
      return pieces
        .map((piece) => (typeof piece === 'string' ? piece : jsonOf(values[next], expressions[next++].type)))
        .join('');
    };
  };
}

import type { Integer, Type } from '../../values/value.ts';
import { coerce } from '../casts.ts';
import { ExpressionError } from '../expression.ts';
import type { Call } from '../syntax/tree.ts';
import { apply, doubleType, type Implementation, intType, mistake, type Term } from '../term.ts';

export interface Documented {
  /** Gives the name and the number of arguments: `[, x]` is optional, and `…` repeats the one before. */
  signature: string;
  aliases?: string[];
  doc: string;
}

export interface SqlFunction extends Documented {
  /** Gets as many arguments as the signature allows. */
  check(terms: Term[]): Term;
}

export function nameOf({ signature }: Documented): string {
  return signature.slice(0, signature.indexOf('('));
}

export function byName<Definition extends Documented>(definitions: Definition[]): Map<string, Definition> {
  return new Map(
    definitions.flatMap((each) => [nameOf(each), ...(each.aliases ?? [])].map((name) => [name, each] as const)),
  );
}

export function checkArgumentCount({ signature }: Documented, { name, operands, at }: Call): void {
  const parameters = signature.slice(signature.indexOf('('));
  const countNames = (text: string): number => text.match(/\w+/g)?.length ?? 0;
  const most = parameters.includes('…') ? Number.POSITIVE_INFINITY : countNames(parameters);
  if (operands.length >= countNames(parameters.replace(/\[.*\]/, '')) && operands.length <= most) return;
  const given = `${operands.length} argument${operands.length === 1 ? '' : 's'}`;
  throw new ExpressionError(`${name} cannot take ${given}; write ${name}${parameters}`, at);
}

/** A `count` is an int that arrives as a `number`: a position or a length, where the last digits of a huge one do not matter. */
export type Parameter = Type | 'count';

export function argument(term: Term, parameter: Parameter): Term {
  if (parameter !== 'count') return coerce(term, parameter);
  return apply(doubleType, [coerce(term, intType)], (value: Integer) => Number(value));
}

/** Casts arguments to the parameters, of which the last repeats. The result is null if any argument is. */
export function taking(parameters: Parameter[], result: Type, run: Implementation): SqlFunction['check'] {
  return (terms) =>
    apply(
      result,
      terms.map((term, i) => argument(term, parameters[Math.min(i, parameters.length - 1)])),
      run,
    );
}

export function literalText(term: Term, what: string): string {
  if (typeof term.constant === 'string') return term.constant;
  throw mistake(`${what} must be written out, in quotes`, term);
}

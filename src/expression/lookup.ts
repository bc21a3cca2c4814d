import { textOf } from '../formats/output/text.ts';
import { Rejection } from '../values/reject.ts';
import type { Row, Type } from '../values/value.ts';
import type { Code } from './code.ts';
import type { LookupRows, LookupStep } from './expression.ts';

const maxShownLength = 200;

/** For messages, as in `code "NDLS" and line 2`. The key is the start of `values`. */
export function keyText(names: readonly string[], types: readonly Type[], values: Row): string {
  const shown = (at: number): string => {
    const text = values[at] === null ? 'null' : textOf(values[at], types[at]).slice(0, maxShownLength);
    return values[at] !== null && types[at].kind === 'string' ? JSON.stringify(text) : text;
  };
  return names.map((name, at) => `${name} ${shown(at)}`).join(' and ');
}

/** `keys` is the code of the step's `on` values. `holder.rows` may be replaced between two records. */
export function emitLookup(step: LookupStep, keys: string[], holder: { rows: LookupRows }, code: Code): void {
  const refuse = (key: Row): never => {
    const [names, types] = [step.on.map(({ name }) => name), step.on.map(({ value }) => value.type)];
    const lack = `The lookup of ${step.label} has no row for ${keyText(names, types, key)}.`;
    throw new Rejection('missing', `${lack} Add one, or remove "required" to get nulls.`);
  };
  const rows = code.local(`${code.constant(holder)}.rows`);
  const start = code.local(`${rows}.find(${keys.length === 1 ? keys[0] : `[${keys.join()}]`})`);
  if (step.required) code.line(`if (${start} < 0) ${code.constant(refuse)}([${keys.join()}]);`);
  for (const { name, at } of step.columns) {
    code.columns.set(name, code.local(`${start} < 0 ? null : ${rows}.values[${start} + ${at}]`));
  }
}

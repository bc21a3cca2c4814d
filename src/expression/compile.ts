import { Rejection } from '../values/reject.ts';
import type { Column, Value } from '../values/value.ts';
import type { Checked } from './checker.ts';
import { Code } from './code.ts';
import type { Expression, LookupRows, LookupStep, Projection, Step } from './expression.ts';
import { maxExplodedRows } from './limits.ts';
import { emitLookup } from './lookup.ts';

const noItems: Value[] = [];

function itemsOf(value: Value, name: string): Value[] {
  if (Array.isArray(value)) return value;
  if (value === null) return noItems;
  const found = typeof value === 'object' ? 'an object' : 'a single value';
  throw new Rejection('wrong_type', `explode needs an array for ${name}, but found ${found}`);
}

function refuseExplosion(): never {
  throw new Rejection('too_large', `explode would make more than ${maxExplodedRows} rows of one record`);
}

function emit(expression: Expression, code: Code): string {
  return (expression as Checked).emit(code);
}

/** Opens a loop, which the end of the function closes. */
function emitExplode(name: string, list: Expression, code: Code): void {
  const items = code.local(`${code.constant(itemsOf)}(${emit(list, code)}, ${code.constant(name)})`);
  const index = code.freshName();
  code.line(`if ((exploded += ${items}.length) > ${maxExplodedRows}) ${code.constant(refuseExplosion)}();`);
  code.line(`for (let ${index} = 0; ${index} < ${items}.length; ${index}++) {`);
  code.columns.set(name, code.local(`${items}[${index}]`));
}

/** Makes one flat function of the steps. An output that is a string names a column as the steps leave it. */
export function compileProjection(
  columns: readonly Column[],
  steps: readonly Step[],
  outputs: readonly (Expression | string)[],
  now: () => number,
  lookups?: { holderOf(step: LookupStep): { rows: LookupRows } },
): Projection {
  const code = new Code(now);
  code.columns = new Map(columns.map(({ name }, index) => [name, `input[${index}]`]));
  code.line('let rows = 0, exploded = 0;');
  let loops = 0;
  for (const step of steps) {
    if (step.kind === 'where')
      code.line(`if (${emit(step.condition, code)} !== true) ${loops > 0 ? 'continue' : 'return 0'};`);
    else if (step.kind === 'set') code.columns.set(step.name, emit(step.value, code));
    else if (step.kind === 'select') code.columns = new Map(step.names.map((name) => [name, code.column(name)]));
    else if (step.kind === 'lookup') {
      if (!lookups) throw new Error('A lookup was compiled without its table');
      const keys = step.on.map(({ value }) => emit(value, code));
      emitLookup(step, keys, lookups.holderOf(step), code);
    } else {
      emitExplode(step.name, step.list, code);
      loops++;
    }
  }
  const values = outputs.map((output) => (typeof output === 'string' ? code.column(output) : emit(output, code)));
  const start = loops > 0 ? `rows * ${values.length} + ` : '';
  for (const [index, value] of values.entries()) code.line(`out[${start}${index}] = ${value};`);
  code.line(`rows++; ${'}'.repeat(loops)} return rows;`);
  return code.build<Projection>('input, out');
}

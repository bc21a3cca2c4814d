import { nearest } from '../../src/system/nearest.ts';
import { decimalToDouble } from '../../src/values/decimal.ts';
import { type Integer, type Row, typeName } from '../../src/values/value.ts';
import type { ActorChecking } from './row-actor.ts';

/** Reads the numeric column that the option at `path` names, as a double. */
export function numberReader(
  path: string[],
  field: string,
  checking: ActorChecking,
): ((row: Row) => number | null) | undefined {
  const names = checking.columns.map(({ name }) => name);
  const at = names.indexOf(field);
  if (at < 0) {
    const guess = nearest(field, names);
    const remedy = guess ? `Did you mean "${guess}"?` : `The columns are ${names.join(', ')}.`;
    checking.problem(path, `There is no column "${field}". ${remedy}`);
    return undefined;
  }
  const { type } = checking.columns[at];
  if (type.kind === 'double') return (row) => row[at] as number | null;
  if (type.kind === 'int' || type.kind === 'decimal') {
    const scale = type.kind === 'decimal' ? type.scale : 0;
    return (row) => (row[at] === null ? null : decimalToDouble(row[at] as Integer, scale));
  }
  checking.problem(path, `"${field}" is of type ${typeName(type)}. Name an int, double or decimal.`);
  return undefined;
}

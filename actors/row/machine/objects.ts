import { inspect } from 'node:util';
import { valueFromText } from '../../../src/formats/convert.ts';
import { messageOf } from '../../../src/system/failure.ts';
import { nearest } from '../../../src/system/nearest.ts';
import { decimalToDouble, fitsPrecision, formatDecimal } from '../../../src/values/decimal.ts';
import { type Column, type Integer, type Row, type Type, typeName, type Value } from '../../../src/values/value.ts';
import { isPlainObject, type PlainObject, plainCopy, withoutInfinities } from './plain-data.ts';

/** A double gives back any decimal of this many digits. */
const exactDigits = 15;
const maxListLength = 4_000_000;

function natural(value: Value, type: Type): Value {
  if (value === null) return null;
  if (type.kind === 'list') return (value as Value[]).map((element) => natural(element, type.of));
  if (type.kind === 'json') return plainCopy(value, 'row');
  if (type.kind !== 'decimal') return value;
  const convert = fitsPrecision(value as Integer, exactDigits) ? decimalToDouble : formatDecimal;
  return convert(value as Integer, type.scale);
}

/** A row as a machine sees it. It shares nothing with `row`. */
export function objectOf(columns: readonly Column[], row: Row): PlainObject {
  return Object.fromEntries(columns.map(({ name, type }, at) => [name, natural(row[at], type)]));
}

function typed(value: unknown, type: Type): Value {
  if (value === null || value === undefined) return null;
  if (type.kind === 'json') return withoutInfinities(plainCopy(value, 'it'));
  if (type.kind === 'list' && Array.isArray(value)) {
    if (value.length > maxListLength)
      throw new Error(`It has more than ${maxListLength.toLocaleString('en')} elements.`);
    return Array.from(value, (element) => typed(element, type.of));
  }
  if (typeof value === 'number' && !Number.isFinite(value)) throw new Error('It is not finite.');
  if (type.kind === 'double' && typeof value === 'number') return value;
  if (type.kind === 'int' && Number.isSafeInteger(value)) return (value as number) + 0;
  if (value instanceof Date) return valueFromText(value.toISOString(), type);
  if (type.kind === 'timestamp' && typeof value === 'number') return typed(new Date(value), type);
  if (typeof value === 'object' || typeof value === 'function' || type.kind === 'list') throw new Error('');
  return type.kind === 'string' ? String(value).toWellFormed() : valueFromText(String(value), type);
}

/**
 * Reads what a machine emits as rows of `columns`. A name that is not among them is taken for a mistake, unless it is
 * one of `incoming`, so that `{...event.row, more}` works.
 */
export function rowReader(columns: readonly Column[], incoming: readonly Column[]): (emitted: unknown) => Row {
  const names = columns.map(({ name }) => name);
  const known = new Set([...names, ...incoming.map(({ name }) => name)]);
  const shown = (value: unknown): string => inspect(value, { depth: 1, maxStringLength: 80, breakLength: Infinity });
  return (emitted) => {
    if (!isPlainObject(emitted)) throw new Error(`It emitted the row ${shown(emitted)}, which is not a plain object.`);
    const stray = Object.keys(emitted).find((name) => !known.has(name));
    if (stray !== undefined) {
      const guess = nearest(stray, names);
      const remedy = guess ? `Did you mean "${guess}"?` : 'Add it there.';
      throw new Error(`It emitted "${stray}", which is not under "columns". ${remedy}`);
    }
    return columns.map(({ name, type }) => {
      const value = Object.hasOwn(emitted, name) ? emitted[name] : null;
      try {
        return typed(value, type);
      } catch (error) {
        const misfit = `It emitted ${shown(value)} as "${name}", which is of type ${typeName(type)}.`;
        throw new Error(`${misfit} ${messageOf(error)}`.trim());
      }
    });
  };
}

import { isDeepStrictEqual } from 'node:util';
import { valueFromText } from '../formats/convert.ts';
import { parseJson } from '../formats/json/parse.ts';
import { jsonOf } from '../formats/output/json.ts';
import type { Place } from '../plan/checking/place.ts';
import { choices } from '../plan/checking/spelling.ts';
import { messageOf } from '../system/failure.ts';
import { formatDecimal, parseDecimal } from '../values/decimal.ts';
import { rejectReasons } from '../values/reject.ts';
import { type Column, type Integer, isWholeRecord, type Type, typeName, type Value } from '../values/value.ts';
import type { ExpectedCell, ExpectedRow, Subject } from './case.ts';
import { writtenJson } from './written-json.ts';

/** A double that is written with at least this many decimals is taken to be rounded. */
const roundedFromDecimals = 4;
const relativeTolerance = 1e-12;
/** Rows are paired by trying each with each. */
const maxExpectedRows = 2000;

function valueAt(place: Place, type: Type): Value {
  if (!place.given) return null;
  if (type.kind === 'json') return parseJson(writtenJson(place));
  if (type.kind === 'list' && place.items) return place.items.map((item) => valueAt(item, type.of));
  if (type.kind === 'list' || !place.scalar) throw new Error(`This is not of type ${typeName(type)}.`);
  const { text } = place.scalar;
  if (type.kind === 'string') return text;
  const value = valueFromText(text, type);
  if (type.kind === 'decimal' && value !== null) {
    const rounded = formatDecimal(value as Integer, type.scale);
    const isExact = parseDecimal(rounded, 38) === parseDecimal(text, 38);
    if (!isExact) throw new Error(`${text} has more decimals than ${typeName(type)} holds.`);
  }
  return value;
}

function cellOf(name: string, place: Place, type: Type, subject: Subject): ExpectedCell {
  const expected = valueAt(place, type);
  const cell = { name, shown: jsonOf(expected, type) };
  if (type.kind === 'double' && typeof expected === 'number') {
    const decimals = /\.(\d+)$/.exec(place.scalar?.text ?? '')?.[1].length ?? 0;
    const rounding = decimals >= roundedFromDecimals ? 0.5 / 10 ** decimals : 0;
    const tolerance = rounding + Math.abs(expected) * relativeTolerance;
    return { ...cell, accepts: (value) => typeof value === 'number' && Math.abs(value - expected) <= tolerance };
  }
  if (subject === 'rejects' && typeof expected === 'string') {
    const isReason = rejectReasons.some((reason) => reason === expected);
    if (name === 'reason' && !isReason) throw new Error(`There is no such reason. ${choices(expected, rejectReasons)}`);
    if (name === 'message') return { ...cell, accepts: (value) => String(value).includes(expected) };
  }
  return { ...cell, accepts: (value) => isDeepStrictEqual(value, expected) };
}

function rowOf(row: Place, columns: readonly Column[], subject: Subject): ExpectedRow {
  if (!row.entries && !row.broken) row.problem('A row is a mapping of columns to values, such as { count: 2 }.');
  const names = columns.map(({ name }) => name);
  return [...(row.entries ?? [])].flatMap(([name, place]) => {
    const type: Type | undefined = isWholeRecord(columns) ? { kind: 'json' } : columns[names.indexOf(name)]?.type;
    if (!type) return place.misplaced(`There is no column "${name}" in "${subject}". ${choices(name, names)}`) ?? [];
    try {
      return place.sound ? cellOf(name, place, type, subject) : [];
    } catch (error) {
      return place.problem(messageOf(error)) ?? [];
    }
  });
}

/** Reads the rows that a step expects. Mistakes are reported at their places. */
export function readExpected(place: Place, columns: readonly Column[], subject: Subject): ExpectedRow[] {
  if (!place.given) place.problem(`"${subject}" takes a list of rows. For none, write ${subject}: [].`);
  const rows = place.asList();
  if (rows.length > maxExpectedRows) place.problem(`A step can expect up to ${maxExpectedRows} rows. Use fewer.`);
  return rows.map((row) => rowOf(row, columns, subject));
}

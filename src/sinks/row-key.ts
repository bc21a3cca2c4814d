import { jsonEncoder } from '../formats/output/json.ts';
import { textOf } from '../formats/output/text.ts';
import type { Column, Row } from '../values/value.ts';

/** Writes the values of `columns` as one text: a single one plainly (null stays null), others as a JSON object. */
export function keyEncoder(columns: readonly Column[]): (values: Row) => string | null {
  if (columns.length !== 1) return jsonEncoder(columns);
  return ([value]) => (value === null ? null : textOf(value, columns[0].type));
}

export function pick<Item>(items: readonly Item[], indexes: readonly number[]): Item[] {
  return indexes.map((index) => items[index]);
}

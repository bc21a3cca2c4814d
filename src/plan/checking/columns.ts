import { type Column, isWholeRecord, typeName } from '../../values/value.ts';
import type { Place } from './place.ts';
import { Scope } from './scope.ts';

/** Reports an option that works on columns where the record is not taken apart. */
export function needingFields(place: Place, scope: Scope): Scope {
  if (!isWholeRecord(scope.columns)) return scope;
  if (!place.broken) {
    place.misplaced(
      `${place.label} needs columns, and this pipeline declares none. Add "fields", such as fields: { city: string }.`,
    );
  }
  return Scope.lost;
}

/** The names under `key` or `select`. Undefined after a mistake. */
export function planColumnList(place: Place, scope: Scope): Column[] | undefined {
  const seen = new Set<Column>();
  const items = place.asList();
  for (const item of items) {
    const column = scope.column(item);
    if (column && seen.has(column)) item.problem(`"${column.name}" is in this list twice. Remove one.`);
    if (column) seen.add(column);
  }
  return seen.size === items.length ? [...seen] : undefined;
}

/** The columns under `key`. Undefined after a mistake. */
export function planKey(place: Place, scope: Scope): Column[] | undefined {
  if (!place.given) return [];
  const key = planColumnList(place, needingFields(place, scope));
  key?.forEach((column, index) => void checkKeyColumn(place.asList()[index], column));
  return key;
}

export function checkKeyColumn(place: Place, { name, type }: Column): void {
  if (type.kind !== 'json' && type.kind !== 'list') return;
  const remedy =
    type.kind === 'list'
      ? 'Make a row of each element with "explode".'
      : 'Declare the part that you mean as a field of its own, such as a string.';
  place.problem(`"${name}" is of type ${typeName(type)}, which cannot be a key. ${remedy}`);
}

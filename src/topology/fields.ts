import type { Decoding } from '../formats/decoding.ts';
import type { Field } from '../formats/field.ts';
import { looseName, pathText } from '../formats/fields/path.ts';
import { checkingAt } from '../plan/checking/choose-kind.ts';
import type { Place } from '../plan/checking/place.ts';
import { read, readNamed } from '../plan/checking/read.ts';
import { isCut, Scope } from '../plan/checking/scope.ts';
import { defaultFields, fieldOptions, planField } from '../plan/field-options.ts';
import type { Column } from '../values/value.ts';

/** Without `decoding`, the source is in doubt. */
export function planFields(
  place: Place,
  decoding: Decoding | undefined,
  folder: string,
): { fields: Field[]; scope: Scope } {
  const format = decoding?.format;
  const columnsOf = (fields: Field[]): Column[] => fields.map(({ name, type }) => ({ name, type }));
  if (!place.given) {
    if (format === 'csv' && !decoding?.columns) {
      place.misplaced(
        "Nothing names the cells of the source's CSV rows. Declare fields in their order, or set columns on the source.",
      );
    }
    const fields = defaultFields(decoding ?? { format: 'json' });
    return { fields, scope: format ? new Scope(columnsOf(fields)) : Scope.lost };
  }
  const entries = readNamed(place, '{ city: string, temp: double }');
  const fields: Field[] = [];
  const doubtful: string[] = [];
  for (const [name, entry] of rejoined(entries ?? [])) {
    if (entry.entries) entry.entries = new Map(rejoined([...entry.entries]));
    const options = read(entry, fieldOptions, entry.get('type').scalar?.text === 'json' ? 'typed' : 'text');
    const field = options === undefined ? undefined : planField(name, options, checkingAt(entry, folder), decoding);
    if (field) fields.push(field);
    else doubtful.push(name);
  }
  if (format === 'text' && fields.length > 0 && doubtful.length === 0 && !fields.some(isFoundInText)) {
    place.misplaced(
      'The source reads text, whose one field is "line", so every record would be rejected. If it holds JSON or a table, give the source a format, such as format: json (or csv, for a file).',
    );
  }
  return { fields, scope: entries ? new Scope(columnsOf(fields), doubtful) : Scope.lost };
}

/** Whether the fields, as they are written, could be read from lines of text. It reports nothing. */
export function mayReadLines(place: Place): boolean {
  const namesLine = ([name, entry]: [string, Place]): boolean => {
    const sources = entry
      .get('from')
      .asList()
      .map(({ scalar }) => scalar?.text ?? '');
    return (sources.length > 0 ? sources : [name]).some((source) => looseName(source) === 'line');
  };
  return !place.entries || [...place.entries].some(namesLine);
}

function isFoundInText({ from }: Field): boolean {
  return from.some((source) => 'about' in source || looseName(pathText(source.path)) === 'line');
}

/** Inside { }, YAML cuts `price: decimal(10,2)` at its comma and makes `2)` a name. */
function rejoined(entries: [string, Place][]): [string, Place][] {
  return entries.filter(([name, place], index) => {
    const before = entries[index - 1]?.[1];
    if (place.given || !/^\d+\s*\)$/.test(name) || !before?.scalar || !isCut(before)) return true;
    const text = `${before.scalar.text},${name}`;
    before.scalar = { ...before.scalar, text, value: text };
    return false;
  });
}

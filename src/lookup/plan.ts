import { normalize } from 'node:path';
import type { Expression, LookupStep, Step } from '../expression/expression.ts';
import type { Field } from '../formats/field.ts';
import type { FileOptions } from '../formats/files/options.ts';
import { checkingAt } from '../plan/checking/choose-kind.ts';
import { joinColumns, planOn } from '../plan/checking/matching.ts';
import type { Place } from '../plan/checking/place.ts';
import { expectOptions, read } from '../plan/checking/read.ts';
import type { Scope } from '../plan/checking/scope.ts';
import { isUrl } from '../s3/location.ts';
import { checkDatabaseUrl } from '../sinks/database-url.ts';
import { fileOptionsShape } from '../sources/file/options.ts';
import { planWholeFile } from '../sources/file/whole.ts';
import { stringifyJson } from '../values/json-text.ts';
import { digest } from '../values/key.ts';
import { type Type, typeName } from '../values/value.ts';
import { type LookupOptions, lookupOptions } from './options.ts';
import type { LookupSource } from './source.ts';

/** A lookup step, with all that loading its table needs. */
export interface LookupPlan extends LookupStep {
  source: LookupSource;
  fields: Field[];
  /** A row of the table, over `fields`: the key, then the other columns in order of name. */
  outputs: (Expression | string)[];
  keyNames: string[];
  keyTypes: Type[];
  refreshMs: number;
}

export function lookupsOf(steps: readonly Step[]): LookupPlan[] {
  return steps.filter((step) => step.kind === 'lookup') as LookupPlan[];
}

type Written = Omit<LookupOptions, 'fields'>;

/** `table` holds the lookup's own `fields`, planned. Undefined after a mistake. */
export async function planLookup(
  place: Place,
  scope: Scope,
  table: { fields: Field[]; scope: Scope },
  folder: string,
): Promise<LookupPlan | undefined> {
  const { fields: _, ...shape } = lookupOptions.shape;
  expectOptions(place, [...Object.keys(lookupOptions.shape), ...(place.get('stored').given ? ['stored'] : [])]);
  const entries = Object.entries(shape).map(
    ([name, schema]) => [name, read<unknown>(place.get(name), schema)] as const,
  );
  if (entries.some(([name, value]) => value === undefined && (place.get(name).given || name === 'on')))
    return undefined;
  const written = Object.fromEntries(entries) as Written;
  if (!place.get('fields').given) {
    return place.misplaced('A lookup needs the columns of its table, as in fields: { code: string, zone: string }.');
  }
  const { fields } = table;
  const source = await planSource(place, written, fields, folder);
  if (!source || !scope.certain || !table.scope.certain) return undefined;
  const on = planOn(place.get('on'), scope.columns, table.scope.columns, 'The lookup');
  const columns = on && joinColumns(place, scope.columns, table.scope.columns, on, written.prefix);
  if (!on || !columns) return undefined;
  const added = columns.slice(scope.columns.length);
  const others = added.map(({ name }) => name.slice(written.prefix.length)).sort();
  const byName = fields.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const meaning = [
    source.identity,
    on.map(({ right, key }) => [right, typeName(key.type)]),
    byName.map((field) => [
      [field.name, typeName(field.type), field.required, field.default],
      field.from.map((from) => ('path' in from ? from.path : from.about)),
      Object.entries(field.reading).sort(),
    ]),
  ];
  return {
    kind: 'lookup',
    table: digest(stringifyJson(meaning)),
    label: source.label,
    on: on.map(({ left, leftValue }) => ({ name: left, value: leftValue })),
    columns: added.map((column) => ({
      ...column,
      at: on.length + others.indexOf(column.name.slice(written.prefix.length)),
    })),
    required: written.required,
    source,
    fields,
    outputs: [...on.map(({ rightValue }) => rightValue), ...others],
    keyNames: on.map(({ right }) => right),
    keyTypes: on.map(({ key }) => key.type),
    refreshMs: written.refresh,
  };
}

async function planSource(
  place: Place,
  written: Written,
  fields: Field[],
  folder: string,
): Promise<LookupSource | undefined> {
  const { file, postgres: url, table } = written;
  const checking = checkingAt(place, folder);
  const settings = Object.entries(written).filter(([name, value]) => name in fileOptionsShape && value !== undefined);
  const path = file === undefined || isUrl(file) ? file : normalize(file);
  const identity = JSON.stringify(table ? ['postgres', table] : ['file', path, settings]);
  if (place.get('stored').given)
    return { label: table ? `table ${table.join('.')}` : `file ${file}`, identity, look: null };
  if (url !== undefined) {
    const address = checkDatabaseUrl(checking, 'postgres', url, ['postgres', 'postgresql'], 5432);
    const ofFile = file === undefined ? settings[0]?.[0] : 'file';
    if (ofFile)
      return place.get(ofFile).misplaced(`This lookup reads PostgreSQL, so it takes no "${ofFile}". Remove one.`);
    if (!table) return place.misplaced('Say which table to read, as in table: stations.');
    if (!address) return undefined;
    return {
      label: `table ${table.join('.')} in PostgreSQL at ${address.hosts || 'its default host'}`,
      identity,
      async look(_clock, signal) {
        const { readTable } = await import('./postgres.ts');
        return { stamp: null, records: () => readTable(url, table, signal) };
      },
    };
  }
  if (file === undefined)
    return place.misplaced('A lookup needs a table. Add file: PATH, or postgres: URL and "table".');
  if (table) return place.get('table').misplaced('"table" goes with "postgres". For a workbook, use "sheet".');
  const whole = await planWholeFile(file, { ...(Object.fromEntries(settings) as FileOptions), fields }, checking);
  if (!whole) return undefined;
  return { label: `file ${file}`, identity, isLocal: whole.isLocal, look: whole.look };
}

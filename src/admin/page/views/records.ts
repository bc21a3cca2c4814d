// Records that have no declared columns, laid out as a table.
import { isNumber, parseExactly, type Row } from '../api.ts';
import type { TableColumn } from '../table.ts';

const maxColumns = 100;

const isObject = (value: unknown): value is Row =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !isNumber(value);

/** The JSON object that `text` holds, if it holds one. */
export function objectOf(text: string | null): Row | undefined {
  try {
    const value = parseExactly(text ?? '');
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Gives each nested field a column named by its path, such as `main.temp`. Those beyond the limit share a last one. */
export function spread(records: readonly unknown[]): { columns: TableColumn[]; flat: Row[] } {
  const fields = records.map((record) => new Map(isObject(record) ? fieldsOf(record, '') : [['value', record]]));
  const names = [...new Set(fields.flatMap((each) => [...each.keys()]))];
  const columns: TableColumn[] = names.slice(0, maxColumns).map((name) => {
    const isNumeric = fields.every((each) => isNumber(each.get(name) ?? 0));
    return { name, type: isNumeric ? 'decimal' : 'json' };
  });
  const rest = names.slice(maxColumns);
  if (rest.length === 0) return { columns, flat: fields.map((each) => Object.fromEntries(each)) };
  const restOf = (each: Map<string, unknown>): Row => Object.fromEntries(rest.map((name) => [name, each.get(name)]));
  return {
    columns: [...columns, { name: '…', type: 'json' }],
    flat: fields.map((each) => Object.fromEntries([...each, ['…', restOf(each)]])),
  };
}

function fieldsOf(record: Row, prefix: string): [string, unknown][] {
  return Object.entries(record).flatMap(([name, value]): [string, unknown][] =>
    isObject(value) && Object.keys(value).length > 0 ? fieldsOf(value, `${prefix}${name}.`) : [[prefix + name, value]],
  );
}

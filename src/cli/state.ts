import type { Query } from '../engine/engine.ts';
import { valueFromText } from '../formats/convert.ts';
import { type OutputFormat, renderRows } from '../formats/output/render.ts';
import { choices } from '../plan/checking/spelling.ts';
import type { Pipeline } from '../plan/plan.ts';
import { hasState } from '../store/lmdb-store.ts';
import { Failure, UsageFailure } from '../system/failure.ts';
import { Rejection } from '../values/reject.ts';
import { firstSorted, parseSort } from '../values/sort.ts';
import { type Type, typeName, type Value } from '../values/value.ts';
import { type Invocation, pipelineNamed, topologyOf } from './invocation.ts';
import { firstRows, printFromSnapshot } from './stored.ts';

/** They are held in memory. */
const maxSortedRows = 1_000_000;

interface StateOptions {
  from?: string;
  to?: string;
  sort?: string;
  limit?: number;
  format: OutputFormat;
}

export async function printState(
  invocation: Invocation,
  name: string,
  key: string[],
  options: StateOptions,
): Promise<void> {
  const topology = await topologyOf(invocation, { offline: true });
  const pipeline = pipelineNamed(topology, name);
  // Stored state may be from before an edit, and then decides what a key is. With none, a wrong command is told first.
  if (!topology.cluster && !hasState(topology.stateFolder)) queryOf(pipeline, key, options);
  await printFromSnapshot(invocation, topology, pipeline, (snapshot) => {
    const query = queryOf(snapshot.plan, key, options);
    if (key.length > 0 && [...firstRows(snapshot.rows({ key: query.key }), 1)].length === 0) {
      throw new Failure(`${name} has no key "${key.join('", "')}". To see its keys: weir state ${name} --limit 20`);
    }
    const { sort, limit, format } = options;
    if (sort === undefined) return renderRows(format, snapshot.columns, firstRows(snapshot.rows(query), limit));
    const terms = parseSort(sort, snapshot.columns, choices);
    if (typeof terms === 'string') throw new UsageFailure(terms);
    const rows = firstSorted(snapshot.rows(query), terms, Math.min(limit ?? Infinity, maxSortedRows + 1));
    if (rows.length <= maxSortedRows) return renderRows(format, snapshot.columns, rows);
    const most = maxSortedRows.toLocaleString('en');
    throw new Failure(
      `--sort orders at most ${most} rows, and there are more. Add --limit, a key, or --from and --to.`,
    );
  });
}

function queryOf({ name, key, operator }: Pipeline, parts: string[], { from, to }: StateOptions): Query {
  if (operator.shows === null)
    throw new UsageFailure(`${name} keeps no state, since it has no "aggregate" or "actor".`);
  if (parts.length > key.length) {
    const has = key.length === 0 ? 'has no key' : `is keyed by ${key.map((column) => column.name).join(', ')}`;
    const remedy = key.length === 0 ? 'Leave it out.' : 'Put a value that holds spaces in quotes.';
    throw new UsageFailure(`${name} ${has}, but the key given is "${parts.join('", "')}". ${remedy}`);
  }
  if ((from ?? to) !== undefined && !operator.window) {
    throw new UsageFailure(`--from and --to choose windows, and ${name} has none.`);
  }
  const timeOf = (option: string, text?: string): number | undefined =>
    text === undefined ? undefined : (parsed(option, text, { kind: 'timestamp' }) as number);
  const values = parts.map((part, index) =>
    part === '@null' ? null : parsed(`The key column ${key[index].name}`, part, key[index].type),
  );
  return { key: parts.length > 0 ? values : undefined, fromMs: timeOf('--from', from), toMs: timeOf('--to', to) };
}

function parsed(what: string, text: string, type: Type): Value {
  if (type.kind === 'string') return text;
  let why = `"${text}" is not one.`;
  try {
    const value = valueFromText(text, type);
    if (value !== null) return value;
  } catch (error) {
    if (!(error instanceof Rejection)) throw error;
    why = error.message;
  }
  throw new UsageFailure(`${what} is of type ${typeName(type)}: ${why}`);
}

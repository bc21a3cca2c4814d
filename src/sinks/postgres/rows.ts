import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import type { Column, Row } from '../../values/value.ts';
import { findRefused, shown } from '../refusal.ts';
import { keyHash, quoted } from './table.ts';
import { copyEncoder, sqlText } from './values.ts';

const pieceCharacters = 64 * 1024;

/** Bad data, a broken constraint, a value too large for an index, or an exception that a trigger raised. */
const rowFault = /^(22|23|54000|P0001)/;
/** A value that its column's type cannot hold. */
const valueFault = /^22/;

/** Runs `action`. If that fails with one of `faults` it is undone, the transaction goes on, and the error is returned. */
async function attempt(
  client: pg.Client,
  faults: RegExp,
  action: () => Promise<unknown>,
): Promise<pg.DatabaseError | undefined> {
  await client.query('savepoint attempt');
  try {
    await action();
  } catch (error) {
    if (!(error instanceof pg.DatabaseError && faults.test(error.code ?? ''))) throw error;
    await client.query('rollback to attempt; release attempt');
    return error;
  }
  await client.query('release attempt');
  return undefined;
}

/** Adds `rows`, and returns those that PostgreSQL refuses, by index. `batch` fills one more column. */
export function copyRows(
  client: pg.Client,
  table: string,
  columns: readonly Column[],
  rows: Row[],
  batch: { column: string; number: number } | undefined,
): Promise<[number, string][]> {
  const names = columns.map(({ name }) => name).concat(batch?.column ?? []);
  const statement = `copy ${table} (${names.map(quoted).join(', ')}) from stdin`;
  const encode = copyEncoder(columns);
  const ending = batch ? `\t${batch.number}\n` : '\n';
  function* pieces(from: number, to: number): Iterable<string> {
    let piece = '';
    for (let index = from; index < to; index++) {
      piece += encode(rows[index]) + ending;
      if (piece.length < pieceCharacters && index < to - 1) continue;
      yield piece;
      piece = '';
    }
  }
  return findRefused(0, rows.length, async (from, to) => {
    const copy = () => pipeline(pieces(from, to), client.query(copyStreams.from(statement)));
    const error = await attempt(client, rowFault, copy);
    return error && reasonOf(error, columns, rows[from]);
  });
}

function reasonOf(error: pg.DatabaseError, columns: readonly Column[], row: Row): string {
  // PostgreSQL names no column for a character that it cannot even read.
  const withNul = row.findIndex((value, index) => columns[index].type.kind === 'string' && `${value}`.includes('\0'));
  const named = columns.findIndex(({ name }) => name === error.column || error.where?.includes(`, column ${name}: `));
  const index = withNul >= 0 ? withNul : named;
  const why = withNul >= 0 ? 'its text cannot hold the character U+0000' : error.message;
  if (index < 0)
    return `PostgreSQL refuses the row: ${why}. ${error.detail?.slice(0, 300).toWellFormed() ?? ''}`.trim();
  return `PostgreSQL refuses ${shown(row[index], columns[index].type)} in column ${columns[index].name}: ${why}.`;
}

/** Deletes the rows that have these values in the `key` columns. */
export async function deleteRows(
  client: pg.Client,
  table: string,
  key: readonly Column[],
  castTypes: ReadonlyMap<string, string>,
  identities: Row[],
): Promise<void> {
  if (identities.length === 0) return;
  if (key.length === 0) return void (await client.query(`delete from ${table}`));
  const stored = key.map(({ name }) => `t.${quoted(name)}`);
  const given = key.map(({ name }, index) => `k.v${index}::${castTypes.get(name)}`);
  const lists = key.map((_, index) => `$${index + 1}::text[]`);
  const statement = `delete from ${table} t using unnest(${lists}) k(${key.map((_, index) => `v${index}`)})
    where ${keyHash(stored)} = ${keyHash(given)} and (${stored}) is not distinct from (${given})`;
  // A key that its column cannot hold is in no row, so there is nothing to do about those that are refused.
  await findRefused(0, identities.length, async (from, to) => {
    const part = identities.slice(from, to);
    const values = key.map(({ type }, at) => part.map((row) => (row[at] === null ? null : sqlText(row[at], type))));
    return (await attempt(client, valueFault, () => client.query(statement, values)))?.message;
  });
}

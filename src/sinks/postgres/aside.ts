import type pg from 'pg';
import { Failure, messageOf } from '../../system/failure.ts';
import { asideName } from '../aside-name.ts';
import { qualified, quoted, tableExists } from './names.ts';
import { insufficientPrivilege } from './transaction.ts';

const maxNameBytes = 63;

/** Copies the table's rows to a new table beside it, and returns that one's name and the number of rows. */
export async function saveAside(client: pg.Client, name: readonly string[]): Promise<{ aside: string; count: number }> {
  const { rows } = await client.query<{ schema: string }>(
    'select nspname as schema from pg_class join pg_namespace n on n.oid = relnamespace where pg_class.oid = $1::regclass',
    [qualified(name)],
  );
  const [{ schema }] = rows;
  const free = await asideName(name[name.length - 1], maxNameBytes, (each) => tableExists(client, [schema, each]));
  try {
    const { rowCount } = await client.query(`create table ${qualified([schema, free])} as table ${qualified(name)}`);
    return { aside: `${schema}.${free}`, count: rowCount ?? 0 };
  } catch (error) {
    if ((error as pg.DatabaseError).code !== insufficientPrivilege) throw error;
    throw new Failure(
      `it holds rows that table mode would delete, and they cannot be saved aside first (${messageOf(error)}). ` +
        `Keep them with retain: true, or empty the table, or run: grant create on schema ${quoted(schema)} to ${quoted(client.user ?? '')};`,
    );
  }
}

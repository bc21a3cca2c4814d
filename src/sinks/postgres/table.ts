import { createHash } from 'node:crypto';
import pg from 'pg';
import { Failure } from '../../system/failure.ts';
import { type Log, silentLog } from '../../system/log.ts';
import type { Column } from '../../values/value.ts';
import { sqlType } from './values.ts';

/** A column's comment starts so if weir made it, and goes on with the type. No other column is ever changed. */
const madeAs = 'Made by weir as ';
const keyIndexPrefix = 'weir_key_';

interface TableColumn {
  name: string;
  type: string;
  /** What to cast a value to for a comparison. A cast to `varchar(5)` would cut it short. */
  castType: string;
  comment: string | null;
  needsValue: boolean;
}

export const quoted: (name: string) => string = pg.escapeIdentifier;

export function qualified(name: readonly string[]): string {
  return name.map(quoted).join('.');
}

export async function tableExists(client: pg.Client, name: readonly string[]): Promise<boolean> {
  return (await client.query('select to_regclass($1) is not null as found', [qualified(name)])).rows[0].found;
}

/** One number from the values of a key, which may be null, or longer than an index takes. */
export function keyHash(values: string[]): string {
  return `(${values.map((value, index) => `hash_array_extended(array[${value}], ${index})`).join(' # ')})`;
}

export interface Shape {
  columns: readonly Column[];
  key: readonly Column[] | null;
  /** The table's rows are gone, so its columns are free to follow. */
  isEmptied: boolean;
}

/** Whether `fitTable` would change nothing. */
export async function isFit(client: pg.Client, name: readonly string[], shape: Shape): Promise<boolean> {
  if (!(await tableExists(client, name))) return false;
  if ((await columnChanges(client, name, shape, silentLog)).length > 0) return false;
  return (await indexChanges(client, name, shape, silentLog)).length === 0;
}

/** Creates the table, or changes it to take the shape, within the caller's transaction. Returns cast types by name. */
export async function fitTable(
  client: pg.Client,
  name: readonly string[],
  shape: Shape,
  log: Log,
): Promise<Map<string, string>> {
  const table = qualified(name);
  const isNew = !(await tableExists(client, name));
  // Without a replica identity, a table that is published for replication allows no deletes.
  if (isNew) await client.query(`create table ${table} (); alter table ${table} replica identity full`);
  for (const changesFor of [columnChanges, indexChanges]) {
    const changes = await changesFor(client, name, shape, log);
    if (changes.length > 0) await client.query(changes.join(';'));
  }
  return new Map((await describe(client, table)).map((column) => [column.name, column.castType]));
}

async function columnChanges(
  client: pg.Client,
  name: readonly string[],
  { columns, isEmptied }: Shape,
  log: Log,
): Promise<string[]> {
  const table = qualified(name);
  const existing = await describe(client, table);
  const changes: string[] = [];
  for (const { name: columnName, type } of columns) {
    const [column, wanted] = [quoted(columnName), sqlType(type)];
    const found = existing.find((each) => each.name === columnName);
    if (found && (!found.comment?.startsWith(madeAs) || found.comment === madeAs + wanted)) continue;
    if (!found) changes.push(`alter table ${table} add ${column} ${wanted}`);
    else {
      const next = isEmptied ? wanted : holdingBoth(found.type, wanted);
      if (next !== found.type) {
        changes.push(`alter table ${table} alter ${column} type ${next} using ${column}::text::${next}`);
        log.warn(`column ${columnName} of table ${name.join('.')} changes from ${found.type} to ${next}`);
      }
    }
    changes.push(`comment on column ${table}.${column} is '${madeAs}${wanted}'`);
  }
  for (const { name: columnName, comment, needsValue } of existing) {
    if (columns.some((column) => column.name === columnName)) continue;
    if (isEmptied && comment?.startsWith(madeAs)) changes.push(`alter table ${table} drop ${quoted(columnName)}`);
    else if (needsValue) {
      throw new Failure(`column ${columnName} must have a value, and the rows have no such column. Give it a default.`);
    }
  }
  return changes;
}

/** A type that keeps the rows of one type exact, and takes those of another. */
function holdingBoth(former: string, wanted: string): string {
  if (former === wanted) return former;
  return [former, wanted].every((type) => /^(bigint|double|numeric)/.test(type)) ? 'numeric' : 'text';
}

async function describe(client: pg.Client, table: string): Promise<TableColumn[]> {
  const { rows } = await client.query<TableColumn>(
    `select attname as name, format_type(atttypid, atttypmod) as type,
       format_type(atttypid, case typcategory when 'S' then -1 else atttypmod end) as "castType",
       col_description(attrelid, attnum) as comment,
       attnotnull and not atthasdef and attidentity = '' as "needsValue"
     from pg_attribute join pg_type on pg_type.oid = atttypid
     where attrelid = $1::regclass and attnum > 0 and not attisdropped`,
    [table],
  );
  return rows;
}

async function indexChanges(client: pg.Client, name: readonly string[], { key }: Shape, log: Log): Promise<string[]> {
  if (!key?.length) return [];
  const table = qualified(name);
  const hash = keyHash(key.map((column) => quoted(column.name)));
  const { rows } = await client.query<{ id: number; isOwner: boolean; indexes: string[] }>(
    `select oid as id, pg_has_role(relowner, 'usage') as "isOwner",
       array(select indexrelid::regclass::text from pg_index join pg_class i on i.oid = indexrelid
         where indrelid = t.oid and starts_with(i.relname, $2)) as indexes
     from pg_class t where oid = $1::regclass`,
    [table, keyIndexPrefix],
  );
  const [{ id, isOwner, indexes }] = rows;
  const index = keyIndexPrefix + createHash('sha256').update(`${id}${hash}`).digest('hex').slice(0, 16);
  if (indexes.some((each) => each.endsWith(index))) return [];
  const create = `create index ${index} on ${table} (${hash})`;
  if (isOwner) return [...indexes.map((former) => `drop index ${former}`), create];
  log.warn(`each write reads all of table ${name.join('.')} until its owner runs: ${create}`);
  return [];
}

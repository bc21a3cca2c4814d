import { createHash } from 'node:crypto';
import type pg from 'pg';
import { Failure } from '../../system/failure.ts';
import { type Log, silentLog } from '../../system/log.ts';
import type { Column } from '../../values/value.ts';
import { keyHash, qualified, quoted, tableExists } from './names.ts';
import { define } from './transaction.ts';
import { sqlType } from './values.ts';

/** A column's comment starts so if weir made it, and goes on with the type. No other column is ever changed. */
const madeAs = 'Made by weir as ';
const keyIndexPrefix = 'weir_key_';

export interface TableColumn {
  name: string;
  type: string;
  /** Without its domain and its length. A cast to `varchar(5)` would cut a value short, where assigning refuses it. */
  baseType: string;
  /** What to cast a value to for a comparison, so that it is rounded as the stored one was. */
  keyType: string;
  comment: string | null;
  needsValue: boolean;
}

export interface Shape {
  columns: readonly Column[];
  keyIndexes: readonly number[] | null;
  /** Every row is about to be written again or deleted, so the columns are free to follow. */
  isReplaced: boolean;
}

export interface Fitted {
  /** The table's column for each of the shape's. */
  columns: TableColumn[];
  /** Whether a row holds nothing but weir's values, and no other table can refer to it. */
  isPlain: boolean;
  isIndexed: boolean;
}

/** Whether `fitTable` would change nothing. */
export async function isFit(client: pg.Client, name: readonly string[], shape: Shape): Promise<boolean> {
  if (!(await tableExists(client, name))) return false;
  if (columnChanges(await describe(client, name), name, shape, silentLog).length > 0) return false;
  return !(await indexChanges(client, name, shape, silentLog))?.length;
}

/** Creates the table, or changes it to take the shape, within the caller's transaction. */
export async function fitTable(client: pg.Client, name: readonly string[], shape: Shape, log: Log): Promise<Fitted> {
  const table = qualified(name);
  if (await tableExists(client, name)) {
    const changes = columnChanges(await describe(client, name), name, shape, log);
    if (changes.length > 0) await define(client, changes, 'change the columns');
  } else {
    // With room in its page for a row's next version, an update touches no index.
    const storage = shape.keyIndexes ? ' with (fillfactor = 50)' : '';
    // Without a replica identity, a table that is published for replication allows no updates or deletes.
    const creation = [`create table ${table} ()${storage}`, `alter table ${table} replica identity full`];
    const handOver = `alter table ${table} owner to ${quoted(client.user ?? '')}`;
    await define(client, [...creation, ...columnChanges([], name, shape, log)], 'create the table', handOver);
  }
  const changes = await indexChanges(client, name, shape, log);
  if (changes?.length) await define(client, changes, 'index the table');
  const existing = await describe(client, name);
  const referring = await client.query('select from pg_constraint where confrelid = $1::regclass', [table]);
  const columns = matching(existing, shape.columns) as TableColumn[];
  return { columns, isPlain: existing.length === columns.length && !referring.rowCount, isIndexed: changes !== null };
}

const isMade = ({ comment }: TableColumn): boolean => comment?.startsWith(madeAs) ?? false;

/** A column of the same name, or else the user's only one that differs in case, as a name without quotes does. */
function matching(existing: TableColumn[], columns: readonly Column[]): (TableColumn | undefined)[] {
  const free = new Set(existing.filter((each) => !isMade(each) && !columns.some(({ name }) => name === each.name)));
  return columns.map(({ name }) => {
    const exact = existing.find((each) => each.name === name);
    const [alike, another] = [...free].filter((each) => each.name.toLowerCase() === name.toLowerCase());
    if (exact || another) return exact;
    free.delete(alike);
    return alike;
  });
}

function columnChanges(existing: TableColumn[], name: readonly string[], shape: Shape, log: Log): string[] {
  const { columns, keyIndexes, isReplaced } = shape;
  const table = qualified(name);
  const matches = matching(existing, columns);
  const changes: string[] = [];
  for (const [index, { name: columnName, type }] of columns.entries()) {
    const [column, wanted, found] = [quoted(columnName), sqlType(type), matches[index]];
    if (found && (!isMade(found) || found.comment === madeAs + wanted)) continue;
    const next = found && !isReplaced ? holdingBoth(found.type, wanted) : wanted;
    if (!found) changes.push(`alter table ${table} add ${column} ${wanted}`);
    else if (next !== found.type) {
      // Keys of another type are other keys.
      if (isReplaced && keyIndexes?.includes(index)) changes.unshift(`delete from ${table}`);
      changes.push(
        `alter table ${table} alter ${column} type ${next} using ${isReplaced ? 'null' : `${column}::text::${next}`}`,
      );
      log.warn(`column ${columnName} of table ${name.join('.')} changes from ${found.type} to ${next}`);
    }
    changes.push(`comment on column ${table}.${column} is '${madeAs}${wanted}'`);
  }
  for (const other of existing.filter((each) => !matches.includes(each))) {
    if (isReplaced && isMade(other)) changes.push(`alter table ${table} drop ${quoted(other.name)}`);
    else if (other.needsValue) {
      throw new Failure(`column ${other.name} must have a value, and the rows have no such column. Give it a default.`);
    }
  }
  return changes;
}

/** A type that keeps the rows of one type exact, and takes those of another. */
function holdingBoth(former: string, wanted: string): string {
  if (former === wanted) return former;
  return [former, wanted].every((type) => /^(bigint|double|numeric)/.test(type)) ? 'numeric' : 'text';
}

export async function describe(client: pg.Client, name: readonly string[]): Promise<TableColumn[]> {
  const { rows } = await client.query<TableColumn>(
    `with recursive types as (
       select attnum, atttypid as id, atttypmod as modifier from pg_attribute
       where attrelid = to_regclass($1) and attnum > 0 and not attisdropped
       union all select attnum, typbasetype, typtypmod from types join pg_type on oid = id where typtype = 'd')
     select attname as name, format_type(atttypid, atttypmod) as type, format_type(id, -1) as "baseType",
       format_type(id, case when 'S' in (t.typcategory, item.typcategory) then -1 else modifier end) as "keyType",
       col_description(attrelid, attnum) as comment,
       attnotnull and not atthasdef and attidentity = '' as "needsValue"
     from types join pg_attribute using (attnum) join pg_type t on t.oid = id left join pg_type item on item.oid = t.typelem
     where attrelid = to_regclass($1) and t.typtype <> 'd'`,
    [qualified(name)],
  );
  return rows;
}

/** Null if the table has no index on the key, and gets none. */
async function indexChanges(
  client: pg.Client,
  name: readonly string[],
  shape: Shape,
  log: Log,
): Promise<string[] | null> {
  if (!shape.keyIndexes?.length) return null;
  const table = qualified(name);
  const columns = matching(await describe(client, name), shape.columns) as TableColumn[];
  const hash = keyHash(shape.keyIndexes.map((index) => quoted(columns[index].name)));
  const { rows } = await client.query<{ id: number; mayIndex: boolean; indexes: string[] }>(
    `select oid as id, pg_has_role(relowner, 'usage') and has_schema_privilege(relnamespace, 'create') as "mayIndex",
       array(select indexrelid::regclass::text from pg_index join pg_class i on i.oid = indexrelid
         where indrelid = t.oid and starts_with(i.relname, $2)) as indexes
     from pg_class t where oid = $1::regclass`,
    [table, keyIndexPrefix],
  );
  const [{ id, mayIndex, indexes }] = rows;
  const index = keyIndexPrefix + createHash('sha256').update(`${id}${hash}`).digest('hex').slice(0, 16);
  if (indexes.some((each) => each.endsWith(index))) return [];
  const create = `create index ${index} on ${table} (${hash})`;
  if (mayIndex) return [...indexes.map((former) => `drop index ${former}`), create];
  log.warn(`each write reads all of table ${name.join('.')} until its owner runs: ${create}`);
  return null;
}

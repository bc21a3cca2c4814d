import type pg from 'pg';

/** What shows whether a table has lost its rows. */
export interface Storage {
  /** The OIDs of the ledger and of the table, and the table's file. TRUNCATE gives it a new file. */
  ledger: number;
  table: number | null;
  file: number | null;
  /** Null if the role may not read the table. */
  hasRows: boolean | null;
}

/** What all writers of one table know of it. */
export interface TableMark {
  /** As the last write or claim left it. */
  storage: Storage;
  /** How often it has lost its rows, and how it last did. Each writer's memo has the count that it knows of. */
  losses: number;
  lastLoss?: string;
  /** In table mode. */
  owner?: string;
  /** Whether it holds only a result of weir's, which a fill may delete without saving it. */
  holdsResult: boolean;
  /** Set while stale keys are listed: the fill's turn, and the writers that have sent all their rows. */
  fill?: { turn: number; done: string[] };
}

export async function storageOf(client: pg.Client, ledger: string, table: string): Promise<Storage> {
  const { rows } = await client.query<Omit<Storage, 'hasRows'> & { mayRead: boolean | null }>(
    `select $1::regclass::oid as ledger, t::oid as table, pg_relation_filenode(t) as file,
       has_any_column_privilege(t, 'select') as "mayRead" from to_regclass($2) t`,
    [ledger, table],
  );
  const [{ mayRead, ...found }] = rows;
  const hasRows = mayRead ? Boolean((await client.query(`select from ${table} limit 1`)).rowCount) : null;
  return { ...found, hasRows: found.table === null ? false : hasRows };
}

/** A database that is restored whole has new OIDs throughout, and its ledger tells what it holds. */
export function isMadeAnew(before: Storage, now: Storage): boolean {
  return before.ledger === now.ledger && before.table !== now.table;
}

/** How the table has lost rows since `before`, if it has. */
export function lossBetween(before: Storage, now: Storage, mode: 'append' | 'table'): string | undefined {
  if (before.table === null) return undefined;
  if (mode === 'append' && before.hasRows === false) return undefined;
  if (now.table === null) return 'the table was dropped';
  if (isMadeAnew(before, now)) return 'the table was made anew';
  if (before.hasRows && now.hasRows === false) return 'the table was emptied';
  // VACUUM FULL changes the file too. A needless fill does no harm, but a false alarm of missing rows does.
  const isRewritten = before.ledger === now.ledger && before.file !== now.file;
  return isRewritten && (mode === 'table' || !now.hasRows) ? 'the table was truncated or rewritten' : undefined;
}

import type pg from 'pg';
import { Failure, messageOf } from '../../system/failure.ts';
import type { Column } from '../../values/value.ts';
import { pick } from '../row-key.ts';
import type { Delivery, Parcel, ParcelWriter, Receipt, Refusal, SinkContext } from '../sink.ts';
import { clientFor, connect } from './connection.ts';
import { type Ledger, lockDefinitions, openLedger } from './ledger.ts';
import { copyRows, deleteRows } from './rows.ts';
import { fitTable, qualified, tableExists } from './table.ts';

/**
 * The time-outs free the ledger from a writer whose machine has died, and report a lock that someone else holds.
 * A commit must be on disk before weir forgets the rows. A deferred constraint would fail with no row to blame.
 */
const begin = `begin isolation level read committed;
  set local idle_in_transaction_session_timeout = '60s'; set local lock_timeout = '30s';
  select set_config('synchronous_commit', 'local', true) where current_setting('synchronous_commit') = 'off';
  set constraints all immediate`;

interface Target {
  url: string;
  hosts: string;
  table: string[];
  /** Null in append mode. */
  keyIndexes: readonly number[] | null;
  batchColumn: string | undefined;
}

export async function openWriter(target: Target, context: SinkContext): Promise<ParcelWriter> {
  const place = `PostgreSQL at ${target.hosts || 'its default host'}, table ${target.table.join('.')}`;
  const client = clientFor(target.url, place);
  let connectionError: Error | undefined;
  client.on('error', (error) => {
    connectionError ??= error;
  });
  const cut = (): void => void client.connection.stream.destroy();
  context.signal.addEventListener('abort', cut);
  const close = async (): Promise<void> => {
    context.signal.removeEventListener('abort', cut);
    // Says goodbye, but does not wait on a server that may be gone.
    client.end().catch(() => {});
    cut();
  };
  const explain = (error: unknown): never => {
    throw new (error instanceof Failure ? Failure : Error)(`${place}: ${messageOf(connectionError ?? error)}`, {
      cause: error,
    });
  };
  try {
    await connect(client);
    const ledger = await openLedger(client, target.table, [context.storeId, context.pipeline, context.sinkId]);
    const write = deliveryWriter(client, ledger, target, context);
    return { write: (delivery) => write(delivery).catch(explain), close };
  } catch (error) {
    connectionError = undefined;
    await close();
    return explain(error);
  }
}

function deliveryWriter(
  client: pg.Client,
  ledger: Ledger,
  { table: name, keyIndexes, batchColumn }: Target,
  { log }: SinkContext,
): (delivery: Delivery) => Promise<Receipt> {
  const table = qualified(name);
  const extraColumns: Column[] = batchColumn === undefined ? [] : [{ name: batchColumn, type: { kind: 'int' } }];
  let fitted: { to: string; castTypes: Map<string, string> } | undefined;

  async function apply(parcel: Parcel, columns: readonly Column[], hasHistory: boolean): Promise<[number, string][]> {
    const key = keyIndexes && pick(columns, keyIndexes);
    const isEmptied = parcel.clear && key !== null;
    if (isEmptied || fitted?.to !== JSON.stringify(columns)) {
      const exists = await tableExists(client, name);
      if (exists && isEmptied) await client.query(`delete from ${table}`);
      if (!exists) await lockDefinitions(client);
      if (!exists && !isEmptied && hasHistory)
        log.warn(`table ${name.join('.')} is gone; a new one gets later rows only`);
      const castTypes = await fitTable(client, name, { columns: [...columns, ...extraColumns], key, isEmptied }, log);
      fitted = { to: JSON.stringify(columns), castTypes };
    }
    if (key && keyIndexes && !isEmptied) {
      const identities = parcel.removed.concat(parcel.rows.map((row) => pick(row, keyIndexes)));
      await deleteRows(client, table, key, fitted.castTypes, identities);
    }
    const batch = batchColumn === undefined ? undefined : { column: batchColumn, number: parcel.batch };
    return copyRows(client, table, columns, parcel.rows, batch);
  }

  return async ({ columns, first, last, parcels }) => {
    await client.query(begin);
    const entry = await ledger.lock();
    const kept = entry.refused.filter(([parcel]) => parcel >= first);
    const refused: Refusal[] = [];
    for (const parcel of parcels) {
      if (parcel.number > entry.parcel) {
        const found = await apply(parcel, columns, entry.parcel > 0);
        for (const [index, message] of found) kept.push([parcel.number, index, message]);
      }
      for (const [number, index, message] of kept) {
        if (number === parcel.number) refused.push({ row: parcel.rows[index], message });
      }
    }
    await ledger.save({ parcel: Math.max(last, entry.parcel), refused: kept });
    await client.query('commit');
    return { refused };
  };
}

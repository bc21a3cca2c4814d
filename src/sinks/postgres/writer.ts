import type pg from 'pg';
import type { BatchWriter, Delivery, OutboxBatch, Receipt, Refusal, SinkContext } from '../../plan/sink.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import type { Column } from '../../values/value.ts';
import { pick } from '../row-key.ts';
import { writerName } from '../writer-name.ts';
import { clientFor, connect, hangUp } from './connection.ts';
import { type Ledger, openLedger } from './ledger.ts';
import { copyRows, deleteRows } from './rows.ts';
import { unlessSilent } from './silence.ts';
import { fitTable, isFit, qualified, type Shape, tableExists } from './table.ts';
import { begin, lockDefinitions, writerLock } from './transaction.ts';

interface Target {
  url: string;
  hosts: string;
  table: string[];
  /** Null in append mode. */
  keyIndexes: readonly number[] | null;
  batchColumn: string | undefined;
}

export async function openWriter(target: Target, context: SinkContext): Promise<BatchWriter> {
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
    hangUp(client);
  };
  const explain = (error: unknown): never => {
    throw new (error instanceof Failure ? Failure : Error)(`${place}: ${messageOf(connectionError ?? error)}`, {
      cause: error,
    });
  };
  try {
    await connect(client);
    const { storeId, pipeline, sinkId, clock, signal } = context;
    const lock = writerLock(writerName(context));
    const watched = { client, lock, clock, newClient: () => clientFor(target.url, place) };
    const beginOwn = () => begin(client, lock, clock, signal);
    const ledger = await unlessSilent(watched, () =>
      openLedger(client, target.table, [storeId, pipeline, sinkId], beginOwn),
    );
    const write = deliveryWriter(client, ledger, beginOwn, target, context);
    return { write: (delivery) => unlessSilent(watched, () => write(delivery)).catch(explain), close };
  } catch (error) {
    connectionError = undefined;
    await close();
    return explain(error);
  }
}

function deliveryWriter(
  client: pg.Client,
  ledger: Ledger,
  beginOwn: () => Promise<void>,
  { table: name, keyIndexes, batchColumn }: Target,
  { log }: SinkContext,
): (delivery: Delivery) => Promise<Receipt> {
  const table = qualified(name);
  const extraColumns: Column[] = batchColumn === undefined ? [] : [{ name: batchColumn, type: { kind: 'int' } }];
  let fitted: { to: string; castTypes: Map<string, string> } | undefined;

  const shapeOf = (columns: readonly Column[], clear: boolean): Shape => ({
    columns: [...columns, ...extraColumns],
    key: keyIndexes && pick(columns, keyIndexes),
    isEmptied: clear && keyIndexes !== null,
  });

  async function apply(
    batch: OutboxBatch,
    columns: readonly Column[],
    hasHistory: boolean,
  ): Promise<[number, string][]> {
    const shape = shapeOf(columns, batch.clear);
    const { key, isEmptied } = shape;
    if (isEmptied || fitted?.to !== JSON.stringify(columns)) {
      if (!(await isFit(client, name, shape))) await lockDefinitions(client);
      const exists = await tableExists(client, name);
      if (exists && isEmptied) await client.query(`delete from ${table}`);
      if (!exists && !isEmptied && hasHistory)
        log.warn(`table ${name.join('.')} is gone; a new one gets later rows only`);
      const castTypes = await fitTable(client, name, shape, log);
      fitted = { to: JSON.stringify(columns), castTypes };
    }
    if (key && keyIndexes && !isEmptied) {
      const identities = batch.removed.concat(batch.rows.map((row) => pick(row, keyIndexes)));
      await deleteRows(client, table, key, fitted.castTypes, identities);
    }
    const stamp = batchColumn === undefined ? undefined : { column: batchColumn, number: batch.batch };
    return copyRows(client, table, columns, batch.rows, stamp);
  }

  return async ({ columns, first, last, batches }) => {
    await beginOwn();
    const entry = await ledger.lock();
    const kept = entry.refused.filter(([batch]) => batch >= first);
    const refused: Refusal[] = [];
    for (const batch of batches) {
      if (batch.number > entry.parcel) {
        const found = await apply(batch, columns, entry.parcel > 0);
        for (const [index, message] of found) kept.push([batch.number, index, message]);
      }
      for (const [number, index, message] of kept) {
        if (number === batch.number) refused.push({ row: batch.rows[index], message });
      }
    }
    await ledger.save({ parcel: Math.max(last, entry.parcel), refused: kept });
    await client.query('commit');
    return { refused };
  };
}

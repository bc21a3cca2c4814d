import type pg from 'pg';
import { qualified, quoted, tableExists } from './table.ts';
import { lockDefinitions } from './transaction.ts';

/** A refused row, kept until weir has shown that it knows, by sending only later outbox batches. */
type KeptRefusal = [batch: number, row: number, message: string];

export interface LedgerEntry {
  /** The last outbox batch that is in the table. */
  parcel: number;
  refused: KeptRefusal[];
}

export interface Ledger {
  /** Reads the entry and holds it until the transaction ends, so that an earlier self cannot write meanwhile. */
  lock(): Promise<LedgerEntry>;
  save(entry: LedgerEntry): Promise<void>;
}

/** One sink's line in `weir_ledger`, which lies in the schema of its `table`. Creates both if they are absent. */
export async function openLedger(
  client: pg.Client,
  table: readonly string[],
  writer: [store: string, pipeline: string, sink: string],
  begin: () => Promise<void>,
): Promise<Ledger> {
  const schema = table.slice(0, -1);
  const name = [...schema, 'weir_ledger'];
  const ledger = qualified(name);
  if (!(await tableExists(client, name))) {
    await begin();
    await lockDefinitions(client);
    // Asked first, since even `if not exists` needs the right to create.
    const absent = await client.query('select from unnest($1::text[]) s where to_regnamespace(s) is null', [
      schema.map(quoted),
    ]);
    if (absent.rowCount) await client.query(`create schema ${qualified(schema)}`);
    await client.query(
      `create table if not exists ${ledger} (store text, pipeline text, sink text, parcel bigint not null default 0,
         refused text not null default '[]', primary key (store, pipeline, sink)); commit`,
    );
  }
  return {
    async lock() {
      const { rows } = await client.query<{ parcel: string; refused: string }>(
        `insert into ${ledger} as l (store, pipeline, sink) values ($1, $2, $3)
         on conflict (store, pipeline, sink) do update set parcel = l.parcel returning parcel, refused`,
        writer,
      );
      return { parcel: Number(rows[0].parcel), refused: JSON.parse(rows[0].refused) };
    },
    async save({ parcel: batch, refused }) {
      await client.query(
        `update ${ledger} set parcel = $4, refused = $5 where store = $1 and pipeline = $2 and sink = $3`,
        [...writer, batch, JSON.stringify(refused)],
      );
    },
  };
}

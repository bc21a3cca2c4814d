// `weir_ledger` lies in the schema of its tables. Beside a line for each writer it has two kinds of lines with an empty
// `store`: the mark of each table, and the stale keys of a fill. So weir needs no right to create anything else.
import type pg from 'pg';
import type { Row } from '../../values/value.ts';
import type { TableMark } from './mark.ts';
import { keyHash, qualified, quoted, tableExists } from './names.ts';
import type { Rows } from './rows.ts';
import { define, lockDefinitions } from './transaction.ts';

/** A refused row, kept until weir has shown that it knows, by sending only later outbox batches. */
type KeptRefusal = [batch: number, row: number, message: string];

export interface LedgerEntry {
  /** The last outbox batch that is in the table. */
  last: number;
  refused: KeptRefusal[];
}

/** One sink's view of `weir_ledger`. */
export class Ledger {
  /** Creates the ledger, and the schema, if they are absent. */
  static async open(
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
      const statements = [
        ...(absent.rowCount ? [`create schema ${qualified(schema)} authorization ${quoted(client.user ?? '')}`] : []),
        `create table if not exists ${ledger} (store text, pipeline text, sink text, parcel bigint not null default 0, ` +
          `refused text not null default '[]', primary key (store, pipeline, sink))`,
      ];
      await define(client, statements, `create the table ${name.join('.')}`, grantOn(client, table));
      await client.query('commit');
    }
    return new Ledger(client, ledger, table[table.length - 1], writer);
  }

  private constructor(
    private readonly client: pg.Client,
    readonly name: string,
    private readonly table: string,
    private readonly writer: string[],
  ) {}

  /**
   * Until the transaction ends. Writers share the table; whoever changes its owner or its columns, or begins or ends
   * a fill, has it alone.
   */
  async lockTable(alone: boolean): Promise<void> {
    const lock = alone ? 'pg_advisory_xact_lock' : 'pg_advisory_xact_lock_shared';
    const [ledger, table] = [this.name, this.table].map((text) => this.client.escapeLiteral(text));
    // Only a lock on a table makes the session forget which names it has found absent.
    await this.client.query(
      `select ${lock}(${ledger}::regclass::oid::int, hashtext(${table})); select from pg_am limit 0`,
    );
  }

  /** This writer's entry, and the table's mark. */
  async read(): Promise<{ entry: LedgerEntry; mark: TableMark | undefined }> {
    const { rows } = await this.client.query<{ store: string; parcel: string; refused: string }>(
      `select store, parcel, refused from ${this.name} where store = $1 and pipeline = $2 and sink = $3
       union all select store, parcel, refused from ${this.name} where store = '' and pipeline = 'table' and sink = $4`,
      [...this.writer, this.table],
    );
    const [own, shared] = [rows.find(({ store }) => store !== ''), rows.find(({ store }) => store === '')];
    const entry = { last: Number(own?.parcel ?? 0), refused: JSON.parse(own?.refused ?? '[]') };
    return { entry, mark: shared && JSON.parse(shared.refused) };
  }

  saveEntry({ last, refused }: LedgerEntry): Promise<void> {
    return this.put(this.writer, last, refused);
  }

  /** Whether any state folder has written with this sink. */
  async hasWritten(): Promise<boolean> {
    const query = `select from ${this.name} where pipeline = $1 and sink = $2 and parcel > 0`;
    return Boolean((await this.client.query(query, this.writer.slice(1))).rowCount);
  }

  saveMark(mark: TableMark): Promise<void> {
    return this.put(['', 'table', this.table], 0, mark);
  }

  /** Lists every key of the table as stale, by its hash. */
  async listStale(table: string, rows: Rows): Promise<void> {
    await this.forgetStale();
    await this.client.query(
      `insert into ${this.name} (store, pipeline, sink)
       select distinct '', ${this.staleName}, ${keyHash(rows.storedKey)}::text from ${table} t`,
    );
  }

  markFresh(rows: Rows, identities: Row[]): Promise<void> {
    return rows.forKeys(
      identities,
      (keys, hash) =>
        `delete from ${this.name} where ${this.isStale} and sink = any(array(select ${hash}::text from ${keys}))`,
    );
  }

  /** Deletes the rows whose keys are still listed. */
  async deleteStale(table: string, rows: Rows): Promise<void> {
    await this.client.query(
      `with stale as (delete from ${this.name} where ${this.isStale} returning sink)
       delete from ${table} t where ${keyHash(rows.storedKey)} in (select sink::bigint from stale)`,
    );
  }

  async forgetStale(): Promise<void> {
    await this.client.query(`delete from ${this.name} where ${this.isStale}`);
  }

  private get staleName(): string {
    return this.client.escapeLiteral(`stale ${this.table}`);
  }

  private get isStale(): string {
    return `store = '' and pipeline = ${this.staleName}`;
  }

  private async put(key: string[], last: number, content: object): Promise<void> {
    await this.client.query(
      `insert into ${this.name} (store, pipeline, sink, parcel, refused) values ($1, $2, $3, $4, $5)
       on conflict (store, pipeline, sink) do update set parcel = $4, refused = $5`,
      [...key, last, JSON.stringify(content)],
    );
  }
}

/** The rights that the sink needs on the ledger of `table`. */
export function grantOn(client: pg.Client, table: readonly string[]): string {
  const ledger = qualified([...table.slice(0, -1), 'weir_ledger']);
  return `grant select, insert, update, delete on ${ledger} to ${quoted(client.user ?? '')}`;
}

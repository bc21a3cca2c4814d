import type pg from 'pg';
import type { OutboxBatch, SinkContext } from '../../plan/sink.ts';
import type { Column, Row } from '../../values/value.ts';
import { savedAsideSentence } from '../aside-name.ts';
import { pick } from '../row-key.ts';
import { saveAside } from './aside.ts';
import type { Ledger } from './ledger.ts';
import { storageOf, type TableMark } from './mark.ts';
import { qualified } from './names.ts';
import { type Refused, Rows } from './rows.ts';
import { fitTable, isFit, type Shape } from './table.ts';
import { lockDefinitions } from './transaction.ts';
import { textFor } from './values.ts';

const leastRowsToAskFirst = 200;

export interface Target {
  url: string;
  hosts: string;
  table: readonly string[];
  /** Null in append mode. */
  keyIndexes: readonly number[] | null;
  batchColumn: string | undefined;
  retain: boolean;
  zone: string | undefined;
}

/**
 * Applies outbox batches to the table, within the caller's transaction. A fill deletes nothing at first, since a row may
 * have columns and children of the user's. It lists every key as stale, strikes out each that is sent, and at its end
 * deletes the rest.
 */
export class Changes {
  /** What to log once the transaction is committed. */
  readonly notes: string[] = [];
  private readonly table: string;
  private fitted: { to: string; rows: Rows; isPlain: boolean } | undefined;
  /** Whether many keys of the last outbox batch were in the table. It decides only which way is tried first. */
  private wereKnown = false;
  private hasDoubtedDate = false;

  constructor(
    private readonly client: pg.Client,
    private readonly ledger: Ledger,
    private readonly target: Target,
    private readonly context: SinkContext,
  ) {
    this.table = qualified(target.table);
  }

  /** Whether these columns need the table to be created or altered. */
  async needsDefinition(columns: readonly Column[]): Promise<boolean> {
    if (this.fitted?.to === JSON.stringify(columns)) return false;
    return !(await isFit(this.client, this.target.table, this.shapeOf(columns, false)));
  }

  /** The table may have been dropped or altered. */
  forgetColumns(): void {
    this.fitted = undefined;
  }

  /** May change `mark`. */
  async apply(batch: OutboxBatch, columns: readonly Column[], mark: TableMark): Promise<Refused[]> {
    const { keyIndexes } = this.target;
    const isEmpty = batch.clear && keyIndexes !== null && (await this.beginFill(columns, mark));
    const { rows, isPlain } = await this.fit(columns, false);
    if (!keyIndexes || isEmpty) return rows.insert(batch.rows, batch.batch);
    const identities = batch.rows.map((row) => pick(row, keyIndexes));
    await rows.delete(batch.removed);
    if (mark.fill) await this.ledger.markFresh(rows, identities);
    const { found, refused } = await this.update(rows, batch, identities);
    // A refused row must not go on showing its earlier values, unless deleting it would take the user's data along.
    if (isPlain) await rows.delete(refused.map(([index]) => identities[index]));
    else for (const each of refused) each[1] += ' If the table has a row of this key, it keeps its earlier values.';
    for (const [index] of refused) found.add(index);
    const absent = [...batch.rows.keys()].filter((index) => !found.has(index));
    const notInserted = await rows.insert(pick(batch.rows, absent), batch.batch);
    return refused.concat(notInserted.map(([at, reason]) => [absent[at], reason])).sort(([a], [b]) => a - b);
  }

  /** Notes that `writer` has sent its whole result. The last of a cluster's shards deletes the stale rows. */
  async endFill(columns: readonly Column[], mark: TableMark, writer: string): Promise<void> {
    if (!mark.fill) return;
    mark.fill.done.push(writer);
    if (mark.fill.done.length < (this.context.fill?.shards ?? 1)) return;
    if (this.target.retain) await this.ledger.forgetStale();
    else await this.ledger.deleteStale(this.table, (await this.fit(columns, false)).rows);
    mark.fill = undefined;
  }

  /** Returns whether the table is empty. */
  private async beginFill(columns: readonly Column[], mark: TableMark): Promise<boolean> {
    const { client, ledger, table, target } = this;
    const { hasRows } = await storageOf(client, ledger.name, table);
    if (mark.fill) await ledger.forgetStale();
    mark.fill = undefined;
    if (target.retain) return !hasRows;
    if (hasRows && !mark.holdsResult) {
      await lockDefinitions(client);
      const { aside, count } = await saveAside(client, target.table);
      this.notes.push(savedAsideSentence(`table ${target.table.join('.')}`, count, aside));
    }
    mark.holdsResult = true;
    const { rows } = await this.fit(columns, true);
    if (!hasRows) return true;
    // An edit that drops a key column leaves several rows for one key, and so may a former writer.
    const byKey = rows.key.length > 0 ? `partition by ${rows.storedKey}` : '';
    await client.query(
      `delete from ${table} where (tableoid, ctid) in (select part, place from
         (select tableoid as part, ctid as place, row_number() over (${byKey}) as n from ${table} t) numbered where n > 1)`,
    );
    await ledger.listStale(table, rows);
    mark.fill = { turn: this.context.fill?.turn ?? 0, done: [] };
    return false;
  }

  /** Updates the rows that the table has. Where most are new, asking by key first saves sending them twice. */
  private async update(
    rows: Rows,
    batch: OutboxBatch,
    identities: Row[],
  ): Promise<{ found: Set<number>; refused: Refused[] }> {
    if (!rows.hasValues) return { found: await rows.find(identities), refused: [] };
    if (!this.wereKnown && batch.rows.length >= leastRowsToAskFirst) {
      const found = await rows.find(identities);
      const known = [...found];
      const { refused } = await rows.update(pick(batch.rows, known), batch.batch);
      this.wereKnown = known.length * 4 > batch.rows.length;
      return { found, refused: refused.map(([at, reason]) => [known[at], reason]) };
    }
    const { found, refused, maySkip } = await rows.update(batch.rows, batch.batch);
    const rest = maySkip ? [...batch.rows.keys()].filter((index) => !found.has(index)) : [];
    for (const at of await rows.find(pick(identities, rest))) found.add(rest[at]);
    this.wereKnown = found.size * 4 > batch.rows.length;
    return { found, refused };
  }

  private shapeOf(columns: readonly Column[], isReplaced: boolean): Shape {
    const { batchColumn, keyIndexes } = this.target;
    const extra: Column[] = batchColumn === undefined ? [] : [{ name: batchColumn, type: { kind: 'int' } }];
    return { columns: [...columns, ...extra], keyIndexes, isReplaced };
  }

  private async fit(columns: readonly Column[], isReplaced: boolean): Promise<{ rows: Rows; isPlain: boolean }> {
    const { client, target } = this;
    const to = JSON.stringify(columns);
    if (this.fitted?.to === to && !isReplaced) return this.fitted;
    const shape = this.shapeOf(columns, isReplaced);
    if (!(await isFit(client, target.table, shape))) await lockDefinitions(client);
    const found = await fitTable(client, target.table, shape, this.context.log);
    const fields = columns.map(({ type }, index) => {
      const { name, baseType, keyType } = found.columns[index];
      const dates = { zone: target.zone, doubt: (timestamp: string) => this.doubtDate(name, timestamp) };
      return { name, baseType, keyType, type, toText: textFor(type, baseType, dates) };
    });
    const batchColumn = found.columns[columns.length]?.name;
    const rows = new Rows(client, this.table, fields, target.keyIndexes ?? [], batchColumn, found.isIndexed);
    this.fitted = { to, rows, isPlain: found.isPlain };
    return this.fitted;
  }

  private doubtDate(column: string, timestamp: string): void {
    if (this.hasDoubtedDate) return;
    this.hasDoubtedDate = true;
    this.notes.push(
      `column ${column} of table ${this.target.table.join('.')} is a date, and gets the day of ${timestamp} in UTC. ` +
        'To choose the time zone, give the sink the option zone.',
    );
  }
}

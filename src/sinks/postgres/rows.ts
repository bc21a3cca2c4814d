import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import type { Row, Type } from '../../values/value.ts';
import { findRefused, shown } from '../refusal.ts';
import { pick } from '../row-key.ts';
import { keyHash, quoted } from './names.ts';
import type { TableColumn } from './table.ts';
import { copyEncoder, type ToText } from './values.ts';

const pieceCharacters = 64 * 1024;

/** Bad data, a broken constraint, a value too large for an index, or an exception that a trigger raised. */
const rowFault = /^(22|23|54000|P0001)/;
/** A value that its column's type cannot hold. */
const valueFault = /^22/;

/** A column of the rows, and the column of the table that takes it. */
export interface Field extends Pick<TableColumn, 'name' | 'baseType' | 'keyType'> {
  type: Type;
  toText: ToText;
}

/** The index of a row, and why it is refused. */
export type Refused = [index: number, reason: string];

interface Updated {
  /** The indexes of the rows that were updated. */
  found: Set<number>;
  refused: Refused[];
  /** Whether a trigger or a policy may have skipped a row that is there. */
  maySkip: boolean;
}

/** Without statistics on the key's hash, the planner would read the whole table to find a hundred keys. */
const byIndex = 'set local enable_hashjoin = off; set local enable_mergejoin = off';
const asUsual = 'set local enable_hashjoin to default; set local enable_mergejoin to default';

/** The statements that change the rows of one table. Each takes many rows, and finds those that are refused. */
export class Rows {
  readonly key: Field[];

  constructor(
    private readonly client: pg.Client,
    private readonly table: string,
    private readonly fields: readonly Field[],
    private readonly keyIndexes: readonly number[],
    /** One more column, which takes the number of the batch. */
    private readonly batchColumn: string | undefined,
    private readonly isIndexed: boolean,
  ) {
    this.key = pick(fields, keyIndexes);
  }

  /** The key's columns in the table, which the statements call `t`. */
  get storedKey(): string[] {
    return this.key.map(({ name }) => `t.${quoted(name)}`);
  }

  insert(rows: Row[], batch: number): Promise<Refused[]> {
    return findRefused(0, rows.length, async (from, to) => {
      const error = await this.attempt(rowFault, false, () => this.copy(rows.slice(from, to), batch));
      return error && this.reasonOf(error, rows[from]);
    });
  }

  /** Sets the other columns of the rows that have these keys. */
  async update(rows: Row[], batch: number): Promise<Updated> {
    const { client, fields, keyIndexes, batchColumn } = this;
    const assignments = fields
      .map(({ name, baseType }, index) => `${quoted(name)} = k.v${index}::${baseType}`)
      .filter((_, index) => !keyIndexes.includes(index))
      .concat(batchColumn === undefined ? [] : `${quoted(batchColumn)} = ${batch}`);
    const statement = `with changed as (update ${this.table} t set ${assignments} from ${given(fields)}
      where ${this.matches(keyIndexes)} returning k.n)
      select (select json_agg(n) from changed) as found, relhastriggers or relrowsecurity or relkind <> 'r' as "maySkip"
      from pg_class where oid = ${client.escapeLiteral(this.table)}::regclass`;
    const found = new Set<number>();
    let maySkip = false;
    const refused = await findRefused(0, rows.length, async (from, to) => {
      const error = await this.attempt(rowFault, this.isIndexed, async () => {
        const [result] = (await client.query(statement, parameters(fields, rows.slice(from, to)))).rows;
        for (const number of result.found ?? []) found.add(from + number - 1);
        maySkip ||= result.maySkip;
      });
      return error && this.reasonOf(to - from === 1 ? await this.withColumn(error, rows[from]) : error, rows[from]);
    });
    return { found, refused, maySkip };
  }

  /** Whether an update has anything to set. */
  get hasValues(): boolean {
    return this.fields.length > this.key.length || this.batchColumn !== undefined;
  }

  /** The indexes of the identities that the table has. */
  async find(identities: Row[]): Promise<Set<number>> {
    const found = new Set<number>();
    await this.forKeys(
      identities,
      (keys) => `select json_agg(k.n) as found from ${keys} join ${this.table} t on ${this.matches()}`,
      ({ rows }, from) => {
        for (const number of rows[0].found ?? []) found.add(from + number - 1);
      },
    );
    return found;
  }

  delete(identities: Row[]): Promise<void> {
    return this.forKeys(identities, (keys) => `delete from ${this.table} t using ${keys} where ${this.matches()}`);
  }

  /** Runs a statement over identities. `keys` is a table of them, and `hash` is the hash of each. */
  async forKeys(
    identities: Row[],
    statementOf: (keys: string, hash: string) => string,
    take?: (result: pg.QueryResult, from: number) => void,
  ): Promise<void> {
    const statement = statementOf(given(this.key), keyHash(this.givenKey()));
    // A key that its column cannot hold is in no row, so there is nothing to do about those that are refused.
    await findRefused(0, identities.length, async (from, to) => {
      const error = await this.attempt(valueFault, this.isIndexed, async () => {
        const result = await this.client.query(statement, parameters(this.key, identities.slice(from, to)));
        take?.(result, from);
      });
      return error?.message;
    });
  }

  /** `at` has the place of each key column among the given values. */
  private givenKey(at: readonly number[] = [...this.key.keys()]): string[] {
    return this.key.map(({ keyType }, index) => `k.v${at[index]}::${keyType}`);
  }

  private matches(at?: readonly number[]): string {
    const [stored, wanted] = [this.storedKey, this.givenKey(at)];
    if (stored.length === 0) return 'true';
    return `${keyHash(stored)} = ${keyHash(wanted)} and (${stored}) is not distinct from (${wanted})`;
  }

  private copy(rows: Row[], batch: number): Promise<void> {
    const { fields, batchColumn } = this;
    const names = fields.map(({ name }) => name).concat(batchColumn ?? []);
    const encode = copyEncoder(fields);
    const ending = batchColumn === undefined ? '\n' : `\t${batch}\n`;
    function* pieces(): Iterable<string> {
      let piece = '';
      for (const row of rows) {
        piece += encode(row) + ending;
        if (piece.length < pieceCharacters) continue;
        yield piece;
        piece = '';
      }
      if (piece) yield piece;
    }
    const statement = `copy ${this.table} (${names.map(quoted).join(', ')}) from stdin`;
    return pipeline(pieces(), this.client.query(copyStreams.from(statement)));
  }

  /** Runs `action`. If that fails with one of `faults` it is undone, the transaction goes on, and the error is returned. */
  private async attempt(
    faults: RegExp,
    usesIndex: boolean,
    action: () => Promise<unknown>,
  ): Promise<pg.DatabaseError | undefined> {
    await this.client.query(usesIndex ? `savepoint attempt; ${byIndex}` : 'savepoint attempt');
    try {
      await action();
    } catch (error) {
      if (!(error instanceof pg.DatabaseError && faults.test(error.code ?? ''))) throw error;
      // Partitions are often made just in time, so the row is not at fault.
      if (error.routine === 'ExecFindPartition') {
        throw new Error(
          `${error.message}. ${error.detail ?? ''} The rows wait until it has one, or a default partition.`,
        );
      }
      await this.client.query('rollback to attempt; release attempt');
      return error;
    }
    await this.client.query(usesIndex ? `release attempt; ${asUsual}` : 'release attempt');
    return undefined;
  }

  /** An update does not say which column a bad value was for. COPY does, so it is tried and undone. */
  private async withColumn(error: pg.DatabaseError, row: Row): Promise<pg.DatabaseError> {
    if (!valueFault.test(error.code ?? '')) return error;
    await this.client.query('savepoint trial');
    const named = await this.copy([row], 0).catch((caught) => caught);
    await this.client.query('rollback to trial; release trial');
    return named?.code === error.code ? named : error;
  }

  private reasonOf(error: pg.DatabaseError, row: Row): string {
    const { fields } = this;
    // PostgreSQL names no column for a character that it cannot even read.
    const withNul = row.findIndex((value, index) => fields[index].type.kind === 'string' && `${value}`.includes('\0'));
    const named = fields.findIndex(({ name }) => name === error.column || error.where?.includes(`, column ${name}: `));
    const index = withNul >= 0 ? withNul : named;
    const why = withNul >= 0 ? 'its text cannot hold the character U+0000' : error.message;
    if (index < 0)
      return `PostgreSQL refuses the row: ${why}. ${error.detail?.slice(0, 300).toWellFormed() ?? ''}`.trim();
    return `PostgreSQL refuses ${shown(row[index], fields[index].type)} in column ${fields[index].name}: ${why}.`;
  }
}

/** Arrays of these are read directly, which is faster than by way of text. Not every type has such arrays. */
const commonType = /^(bigint|integer|double precision|numeric|boolean|timestamp with time zone)$/;

/** A table `k` of the parameters, with the values `v0`, `v1` and so on, and the number `n` of each row, from 1. */
function given(fields: readonly Field[]): string {
  if (fields.length === 0) return '(values (1)) k(n)';
  const lists = fields.map(
    ({ baseType }, index) => `$${index + 1}::${commonType.test(baseType) ? baseType : 'text'}[]`,
  );
  return `unnest(${lists}) with ordinality k(${fields.map((_, index) => `v${index}`)}, n)`;
}

const needsEscape = /["\\]/;

/** One array for each field. The driver would write them too, at several times the cost. */
function parameters(fields: readonly Field[], rows: Row[]): string[] {
  return fields.map(({ toText }, at) => {
    const items = rows.map((row) => {
      if (row[at] === null) return 'NULL';
      const text = toText(row[at]);
      return `"${needsEscape.test(text) ? text.replace(/["\\]/g, '\\$&') : text}"`;
    });
    return `{${items.join(',')}}`;
  });
}

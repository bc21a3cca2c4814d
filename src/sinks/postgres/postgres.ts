import { z } from 'zod';
import { spelled } from '../../plan/kind.ts';
import type { SinkChecking, SinkContext, SinkKind } from '../../plan/sink.ts';
import { isZone } from '../../values/zone.ts';
import { checkRetain, hasFields, hasIdentity, modeOption, retainOption } from '../checks.ts';
import { checkDatabaseUrl, databaseSinkId } from '../database-url.ts';

/** PostgreSQL cuts a longer name short without a word. */
const maxNameBytes = 63;
const systemColumns = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid'];

function isName(name: string): boolean {
  return name !== '' && !name.includes('\0') && Buffer.byteLength(name) <= maxNameBytes;
}

/** `table` or `schema.table`. Double quotes keep a dot inside a name. */
function parseTableName(text: string): string[] | undefined {
  const written = /^("(?:[^"]|"")+"|[^."][^.]*)(?:\.("(?:[^"]|"")+"|[^."][^.]*))?$/.exec(text)?.slice(1);
  const parts = written
    ?.filter(Boolean)
    .map((part) => (part[0] === '"' ? part.slice(1, -1).replaceAll('""', '"') : part));
  return parts?.every(isName) ? parts : undefined;
}

export const tableName = spelled(
  parseTableName,
  `a table's name. Write NAME or SCHEMA.NAME, each of up to ${maxNameBytes} bytes.`,
);

const options = z.strictObject({
  postgres: z.string().describe('The database, as `postgres://user:password@host:5432/database`.'),
  table: tableName
    .optional()
    .describe("`NAME` or `SCHEMA.NAME`, with its case kept; by default the pipeline's name. Created if it is absent."),
  mode: modeOption('`table` if the pipeline aggregates, else `append`'),
  retain: retainOption,
  zone: spelled((text) => (isZone(text) ? text : undefined), 'a time zone. Write one such as UTC or Europe/Berlin.')
    .optional()
    .describe(
      "The time zone in which a timestamp becomes a `date` of your own table; by default the window's, or UTC.",
    ),
  batch_column: z.string().optional().describe('Adds a column of this name: the batch that emitted each row.'),
});

export const postgresSink: SinkKind<z.output<typeof options>> = {
  name: 'postgres',
  docs: `Writes to a PostgreSQL table, exactly once: the rows and a line in the table \`weir_ledger\` share a transaction.
Table mode updates rows in place, and deletes those that are not in the result unless \`retain\` is set.
Append mode never deletes anything.
A row that PostgreSQL refuses becomes a reject, and the others are written.`,
  options,
  plan({ postgres: url, table, mode: written, batch_column: batchColumn, retain, zone }, checking) {
    const address = checkDatabaseUrl(checking, 'postgres', url, ['postgres', 'postgresql'], 5432);
    const mode = written ?? (checking.aggregated ? 'table' : 'append');
    checkRetain(checking, mode, retain);
    if (table?.at(-1) === 'weir_ledger')
      checking.problem(['table'], 'weir keeps its own records there. Name another table.');
    if (!hasFields(checking, 'postgres', 'A PostgreSQL table') || !hasFitNames(checking, batchColumn)) return undefined;
    if ((mode === 'table' && !hasIdentity(checking)) || !address) return undefined;
    const id = databaseSinkId('postgres', mode, address, table?.join('.') ?? '');
    const keyIndexes = mode === 'table' ? checking.identity : null;
    const tableOf = (pipeline: string): string[] => table ?? [pipeline.slice(0, maxNameBytes)];
    const destination = (pipeline: string) => ({
      key: address.key + JSON.stringify(['public', ...tableOf(pipeline)].slice(-2)),
      name: `table ${table?.at(-1) ?? pipeline}`,
    });
    const open = async (context: SinkContext) => {
      const options = { keyIndexes, batchColumn, retain: retain ?? false, zone: zone ?? checking.zone };
      const target = { ...options, url, hosts: address.hosts, table: tableOf(context.pipeline) };
      return (await import('./writer.ts')).openWriter(target, context);
    };
    return { kind: 'postgres', id, mode, takes: 'batches', retain, destination, open };
  },
};

function hasFitNames({ columns, problem }: SinkChecking, batchColumn: string | undefined): boolean {
  const names = columns.map(({ name }) => name);
  if (batchColumn !== undefined && names.includes(batchColumn)) {
    problem(['batch_column'], `The rows already have a column ${batchColumn}. Choose another name.`);
    return false;
  }
  const unfit = names.concat(batchColumn ?? []).filter((name) => !isName(name) || systemColumns.includes(name));
  for (const name of unfit) {
    const why = isName(name) ? 'keeps that name for itself' : `takes names of 1 to ${maxNameBytes} bytes`;
    const path = [name === batchColumn ? 'batch_column' : 'postgres'];
    problem(path, `A column cannot be called ${JSON.stringify(name)}: PostgreSQL ${why}. Rename it.`);
  }
  return unfit.length === 0;
}

import type pg from 'pg';
import { packRecords, type Records } from '../formats/records.ts';
import { clientFor, connect, hangUp, lacksTls, withoutTls } from '../sinks/postgres/connection.ts';
import { qualified, resolveTable } from '../sinks/postgres/names.ts';
import { Failure, messageOf } from '../system/failure.ts';

const rowsPerFetch = 5000;
/** A table that is locked, or a server that has gone silent, counts as down after this long. */
const answerWithinMs = 60_000;

const remedies: Record<string, string> = {
  '42P01': 'Correct "table", or create it.',
  '42501': "Grant the URL's user select on it.",
};

/** The rows of a table or view as JSON, all from one snapshot. */
export async function* readTable(url: string, table: readonly string[], signal: AbortSignal): AsyncIterable<Records> {
  const client = clientFor(url, 'PostgreSQL');
  // The query that is under way fails with the same error.
  client.on('error', () => {});
  const stop = (): void => hangUp(client);
  signal.addEventListener('abort', stop);
  try {
    await connect(client);
    // In a fixed zone and order, a table that has not changed gives the same version.
    await query(client, "begin read only; set local time zone 'UTC'; set local synchronize_seqscans = off");
    const name = qualified(await resolveTable(client, table));
    await query(client, `declare rows no scroll cursor for select row_to_json(t.*)::text as value from ${name} t`);
    for (let offset = 0; ; offset += rowsPerFetch) {
      const { rows } = await query(client, `fetch ${rowsPerFetch} from rows`);
      const messages = rows.map(({ value }) => ({ key: null, value }));
      yield packRecords(messages, offset, Number.NaN);
      if (rows.length < rowsPerFetch) return;
    }
  } catch (error) {
    const plainUrl = lacksTls(error) ? withoutTls(url) : undefined;
    if (plainUrl) return yield* readTable(plainUrl, table, signal);
    const remedy = remedies[String((error as { code?: string }).code)];
    throw remedy ? new Failure(`${messageOf(error)}. ${remedy}`) : error;
  } finally {
    signal.removeEventListener('abort', stop);
    stop();
  }
}

function query(client: pg.Client, text: string): Promise<pg.QueryResult<{ value: string }>> {
  return client.query({ text, query_timeout: answerWithinMs } as pg.QueryConfig);
}

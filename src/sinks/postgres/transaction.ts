import type pg from 'pg';
import { type Clock, sleep } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';

/**
 * The time-outs free the locks of a writer that has stopped between two statements, and report a lock that someone
 * else holds. A commit must be on disk before weir forgets the rows. A deferred constraint would fail with no row to
 * blame.
 */
const settings = `set local idle_in_transaction_session_timeout = '60s'; set local lock_timeout = '30s';
  select set_config('synchronous_commit', 'local', true) where current_setting('synchronous_commit') = 'off';
  set constraints all immediate`;

export const insufficientPrivilege = '42501';

const earlierSelfPatienceMs = 5000;
const askEveryMs = 50;

/** The advisory lock that each transaction of this writer holds. Others find its session by it. */
export function writerLock(writerName: string): string {
  return BigInt(`0x${writerName.slice(0, 15)}`).toString();
}

/** To follow `from`: the sessions that hold the lock `$1`. */
export const lockHolders = `pg_locks where locktype = 'advisory' and granted and objsubid = 1
  and (classid::bigint << 32 | objid::bigint) = $1::bigint
  and database = (select oid from pg_database where datname = current_database())`;

/**
 * Begins a transaction that no earlier self of this writer overlaps. One that takes long has its session ended: if it
 * was frozen in the middle of a COPY, no time-out of the server's would do so.
 */
export async function begin(client: pg.Client, lock: string, clock: Clock, signal: AbortSignal): Promise<void> {
  await client.query(`begin isolation level read committed; ${settings}`);
  for (let waitedMs = 0; waitedMs < earlierSelfPatienceMs; waitedMs += askEveryMs) {
    if ((await client.query('select pg_try_advisory_xact_lock($1) as taken', [lock])).rows[0].taken) return;
    await sleep(clock, askEveryMs, signal);
  }
  await client.query(`select pg_terminate_backend(pid) from ${lockHolders}`, [lock]).catch((error) => {
    throw new Error(`an earlier session of this sink is still writing, and could not be ended (${messageOf(error)})`);
  });
  await client.query('select pg_advisory_xact_lock($1)', [lock]);
}

/** Runs statements that define something. If the role may not, the error gives them for someone who may. */
export async function define(client: pg.Client, statements: string[], what: string, grant = ''): Promise<void> {
  try {
    await client.query(statements.join(';'));
  } catch (error) {
    if ((error as pg.DatabaseError).code !== insufficientPrivilege) throw error;
    const script = statements.concat(grant || []).join('; ');
    throw new Failure(`its role may not ${what} (${messageOf(error)}). Have a role that may do so run: ${script};`);
  }
}

/**
 * Sinks take turns to create and alter things, until the end of the transaction. Call it before the table is
 * touched: whoever has the turn may be waiting for that table.
 */
export async function lockDefinitions(client: pg.Client): Promise<void> {
  // Only a lock on a table makes the session forget which names it has found absent.
  await client.query(`select pg_advisory_xact_lock(hashtext('weir definitions')); select from pg_namespace limit 0`);
}

// A statement may rightly take an hour, as when it indexes a large table, so no fixed time-out would do. After a long
// silence, a second connection asks whether the server is still at work for the first.
import type { Socket } from 'node:net';
import pg from 'pg';
import { type Clock, sleep } from '../../system/clock.ts';
import { hangUp } from './connection.ts';
import { lockHolders } from './transaction.ts';

const silenceMs = 60_000;
const answerWithinMs = 10_000;

export interface Watched {
  client: pg.Client;
  /** The writer's lock. */
  lock: string;
  newClient(): pg.Client;
  clock: Clock;
}

/** Does `work`, and cuts the connection if the server falls silent without being busy with it. */
export async function unlessSilent<T>(watched: Watched, work: () => Promise<T>): Promise<T> {
  const done = new AbortController();
  void watch(watched, done.signal);
  return work().finally(() => done.abort());
}

async function watch(watched: Watched, done: AbortSignal): Promise<void> {
  const socket = watched.client.connection.stream as Socket;
  const traffic = (): number => socket.bytesRead + socket.bytesWritten;
  while (!done.aborted) {
    const before = traffic();
    const isSilent = (): boolean => !done.aborted && traffic() === before;
    await sleep(watched.clock, silenceMs, done);
    if (isSilent() && !(await isBusy(watched, done)) && isSilent()) {
      return void socket.destroy(new Error(`the server gave no answer within ${silenceMs / 1000} s`));
    }
  }
}

async function isBusy({ lock, newClient, clock }: Watched, done: AbortSignal): Promise<boolean> {
  const ask = async (client: pg.Client): Promise<boolean> => {
    await client.on('error', () => {}).connect();
    const { rows } = await client.query(
      `select from pg_stat_activity
       where pid in (select pid from ${lockHolders}) and wait_event_type is distinct from 'Client'`,
      [lock],
    );
    return rows.length > 0;
  };
  const asked = new AbortController();
  let client: pg.Client | undefined;
  try {
    client = newClient();
    const tooLate = sleep(clock, answerWithinMs, AbortSignal.any([done, asked.signal])).then(() => false);
    return await Promise.race([ask(client), tooLate]);
  } catch (error) {
    // A server that refuses one more connection is at least there.
    return error instanceof pg.DatabaseError;
  } finally {
    asked.abort();
    if (client) hangUp(client);
  }
}

import type pg from 'pg';
import { type BatchWriter, DestinationChanged, type SinkContext } from '../../plan/sink.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import { writerName } from '../writer-name.ts';
import type { Target } from './changes.ts';
import { clientFor, connect, hangUp, lacksTls, withoutTls } from './connection.ts';
import { grantOn, Ledger } from './ledger.ts';
import { resolveTable } from './names.ts';
import { unlessSilent } from './silence.ts';
import { TableWriter } from './table-writer.ts';
import { begin, insufficientPrivilege, writerLock } from './transaction.ts';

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
    const message = `${place}: ${messageOf(connectionError ?? error)}`;
    if (error instanceof DestinationChanged) throw Object.assign(error, { message });
    if ((error as pg.DatabaseError).code === insufficientPrivilege && message.includes('weir_ledger')) {
      throw new Failure(`${message}. Have its owner run: ${grantOn(client, target.table)};`);
    }
    throw new (error instanceof Failure ? Failure : Error)(message, { cause: error });
  };
  try {
    await connect(client);
    const { storeId, pipeline, sinkId, clock, signal } = context;
    const lock = writerLock(writerName(context));
    const watched = { client, lock, clock, newClient: () => clientFor(target.url, place) };
    const beginOwn = () => begin(client, lock, clock, signal);
    const writer = await unlessSilent(watched, async () => {
      const table = await resolveTable(client, target.table);
      const ledger = await Ledger.open(client, table, [storeId, pipeline, sinkId], beginOwn);
      return new TableWriter(client, ledger, beginOwn, { ...target, table }, context);
    });
    const guarded = <Result>(work: () => Promise<Result>): Promise<Result> =>
      unlessSilent(watched, work).catch(explain);
    return {
      inspect: () => guarded(() => writer.inspect()),
      claim: () => guarded(() => writer.claim()),
      write: (delivery) => guarded(() => writer.write(delivery)),
      close,
    };
  } catch (error) {
    connectionError = undefined;
    await close();
    const plainUrl = lacksTls(error) ? withoutTls(target.url) : undefined;
    return plainUrl ? openWriter({ ...target, url: plainUrl }, context) : explain(error);
  }
}

import { type Db, MongoClient, MongoServerError } from 'mongodb';
import { type BatchWriter, DestinationChanged, type Inspection, type SinkContext } from '../../plan/sink.ts';
import { atMost } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import { writerName } from '../writer-name.ts';
import { appendBatch, mirrorBatch, type Stored } from './changes.ts';
import { deliver, type Target, type WriteBatch } from './delivery.ts';
import { documentEncoder } from './documents.ts';
import { Ledger, ledgerName } from './ledger.ts';
import { describeCollection, Marks, unauthorized } from './marks.ts';
import { ShardMirror } from './shard-mirror.ts';
import { soleStamping } from './stamps.ts';

/** Defaults, which the URL may replace. A write must outlive a fail-over before weir forgets the rows. */
const urlDefaults = { serverSelectionTimeoutMS: '5000', socketTimeoutMS: '120000', w: 'majority', appName: 'weir' };

const authenticationFailed = 18;

/** A shard that is taken away in the middle of a write keeps its connection this long, to take back what it wrote late. */
const takeBackWithinMs = 10_000;

export async function openWriter(target: Target, context: SinkContext): Promise<BatchWriter> {
  const explain = (error: unknown): never => {
    if (error instanceof DestinationChanged) throw error;
    const remedy = remedyFor(error);
    const said = remedy ? `${messageOf(error).replace(/\.$/, '')}. ${remedy}` : messageOf(error);
    throw new (remedy || error instanceof Failure ? Failure : Error)(
      `MongoDB at ${target.hosts}, collection ${target.collection}: ${said}`,
      { cause: error },
    );
  };
  const client = await MongoClient.connect(withDefaults(target.url), { readPreference: 'primary' }).catch(explain);
  const closed = new AbortController();
  let writing: Promise<unknown> = Promise.resolve();
  const close = async (): Promise<void> => {
    context.signal.removeEventListener('abort', close);
    closed.abort();
    if (context.fill && target.keyIndexes) await atMost(context.clock, takeBackWithinMs, writing);
    await client.close().catch(() => {});
  };
  context.signal.addEventListener('abort', close);
  try {
    const database = client.db();
    const [build] = await Promise.all([database.command({ buildInfo: 1 }), checkCollection(database, target)]);
    // FerretDB 1 drops the connection when it meets a Decimal128.
    const hasDecimals = !('ferretdbVersion' in build);
    const collection = database.collection<Stored>(target.collection);
    const writer = writerName(context);
    const writeBatch = await wayToWrite(database, target, context, closed.signal);
    const marks = new Marks(database, collection, { ...target, isTable: target.keyIndexes !== null }, context);
    let mayKeepMarks = target.collection !== ledgerName;
    const withoutMarks = (error: unknown): Inspection => {
      if ((error as MongoServerError).code !== unauthorized || marks.isKept) return explain(error);
      mayKeepMarks = false;
      context.log.warn(
        `the user of the sink ${context.sinkId} may not read the collection ${ledgerName}, so weir cannot tell when ` +
          'the state folder and MongoDB disagree. Give it the role readWrite on this database.',
      );
      return {};
    };
    return {
      inspect: async () => (mayKeepMarks ? marks.inspect().catch(withoutMarks) : {}),
      claim: () => marks.claim().catch(explain),
      async write(delivery) {
        const { columns } = delivery;
        const destination = { collection, writer, columns, encode: documentEncoder(columns, hasDecimals) };
        const written = deliver({ database, target, marks, writeBatch, context }, destination, delivery);
        writing = written.catch(() => {});
        return { refused: await written.catch(explain) };
      },
      close,
    };
  } catch (error) {
    await close();
    return explain(error);
  }
}

async function wayToWrite(
  database: Db,
  { collection, keyIndexes }: Target,
  context: SinkContext,
  closed: AbortSignal,
): Promise<WriteBatch> {
  if (!keyIndexes) return appendBatch;
  if (!context.fill) {
    return (destination, batch) =>
      mirrorBatch(destination, batch, keyIndexes, soleStamping(destination.writer, batch.number));
  }
  if (collection === ledgerName) throw new Failure('a cluster keeps its own records there. Name another collection.');
  const ledger = await Ledger.open(database.collection(ledgerName), writerName(context));
  const mirror = new ShardMirror(database.collection(collection), ledger, context.fill, keyIndexes, context);
  void mirror.keepSweeping(closed);
  return (destination, batch, first) => mirror.write(destination, batch, first);
}

function remedyFor(error: unknown): string | undefined {
  if (!(error instanceof MongoServerError)) return undefined;
  if (error.code === authenticationFailed) return 'Check the user, the password and authSource in the URL.';
  if (error.code === unauthorized) return 'Name a user in the URL who has the role readWrite on this database.';
  return undefined;
}

/** Exactly once rests on each `_id` being unique, and unlike every other. */
async function checkCollection(database: Db, { collection: name, keyIndexes }: Target): Promise<void> {
  const found = await describeCollection(database, name);
  if (found?.type === 'timeseries') {
    throw new Failure('a time series has no unique _id, so rows could be doubled. Name an ordinary collection.');
  }
  if (found?.type === 'view') throw new Failure('a view cannot be written. Name an ordinary collection.');
  if (keyIndexes && found?.options?.capped) {
    throw new Failure('it is capped, so it would drop rows of the result. Name an ordinary collection.');
  }
  if (keyIndexes && found?.options?.collation) {
    throw new Failure('its collation could take two keys for one. Name a collection that has none.');
  }
}

function withDefaults(url: string): string {
  const absent = Object.entries(urlDefaults).filter(([name]) => !new RegExp(`[?&]${name}=`, 'i').test(url));
  if (absent.length === 0) return url;
  return `${url.replace(/[?&]$/, '')}${/\?./.test(url) ? '&' : '?'}${new URLSearchParams(absent)}`;
}

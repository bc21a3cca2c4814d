import { type Db, MongoClient } from 'mongodb';
import { Failure, messageOf } from '../../system/failure.ts';
import type { ParcelWriter, Refusal, SinkContext } from '../sink.ts';
import { writerName } from '../writer-name.ts';
import { appendParcel, type Destination, mirrorParcel, type Stored } from './changes.ts';
import { documentEncoder } from './documents.ts';

/** Defaults, which the URL may replace. A write must outlive a fail-over before weir forgets the rows. */
const urlDefaults = { serverSelectionTimeoutMS: '5000', socketTimeoutMS: '120000', w: 'majority', appName: 'weir' };

const unauthorized = 13;

interface Target {
  url: string;
  hosts: string;
  collection: string;
  /** Null in append mode. */
  keyIndexes: readonly number[] | null;
}

export async function openWriter(target: Target, context: SinkContext): Promise<ParcelWriter> {
  const explain = (error: unknown): never => {
    throw new (error instanceof Failure ? Failure : Error)(
      `MongoDB at ${target.hosts}, collection ${target.collection}: ${messageOf(error)}`,
      {
        cause: error,
      },
    );
  };
  const client = await MongoClient.connect(withDefaults(target.url), { readPreference: 'primary' }).catch(explain);
  const close = async (): Promise<void> => {
    context.signal.removeEventListener('abort', close);
    await client.close().catch(() => {});
  };
  context.signal.addEventListener('abort', close);
  const [build] = await Promise.all([
    client.db().command({ buildInfo: 1 }),
    checkCollection(client.db(), target),
  ]).catch((error) => close().then(() => explain(error)));
  // FerretDB 1 drops the connection when it meets a Decimal128.
  const hasDecimals = !('ferretdbVersion' in build);
  const collection = client.db().collection<Stored>(target.collection);
  const writer = writerName(context);
  const { keyIndexes } = target;
  return {
    async write({ columns, parcels }) {
      const destination: Destination = { collection, writer, columns, encode: documentEncoder(columns, hasDecimals) };
      let refused: Refusal[] = [];
      for (const parcel of parcels) {
        const writing = keyIndexes ? mirrorParcel(destination, parcel, keyIndexes) : appendParcel(destination, parcel);
        refused = refused.concat(await writing.catch(explain));
      }
      return { refused };
    },
    close,
  };
}

/** Exactly once rests on each `_id` being unique, and unlike every other. */
async function checkCollection(database: Db, { collection: name, keyIndexes }: Target): Promise<void> {
  const [found] = await database
    .listCollections({ name }, { nameOnly: false })
    .toArray()
    .catch((error) => (error.code === unauthorized ? [] : Promise.reject(error)));
  if (found?.type === 'timeseries') {
    throw new Failure('a time series has no unique _id, so rows could be doubled. Name an ordinary collection.');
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

import type { Fetch, InternalReading } from '../cluster/cluster-log.ts';
import { noRecords } from '../formats/records.ts';
import { BatchWalker, stretchOf } from './batch-walker.ts';
import { errorFor } from './broker-error.ts';
import { type Cluster, leaderOf } from './cluster.ts';
import { type Fetched, requestFetch } from './fetch-request.ts';
import type { Link } from './link.ts';
import type { Layout } from './metadata.ts';
import { listOffsets } from './topic-admin.ts';

const longPollMs = 5000;

/** Reads one partition of an internal topic. A source's reader also follows new partitions, gaps and the clock. */
export async function* readPartition(
  cluster: Cluster,
  topic: string,
  partition: number,
  { from, until, signal }: InternalReading,
): AsyncGenerator<Fetch> {
  const place = `partition ${partition} of topic ${topic}`;
  const walker = new BatchWalker();
  let session: { link: Link; layout: Layout } | undefined;
  const hangUp = (): void => session?.link.close();
  const attempt = async <Result>(work: (again: boolean) => Promise<Result>): Promise<Result> => {
    const result = await cluster.persist(async (again) => (signal.aborted ? undefined : work(again)));
    signal.throwIfAborted();
    return result as Result;
  };
  const fetch = (offset: number, waitMs: number): Promise<Fetched> =>
    attempt(async (again) => {
      if (again || !session) {
        hangUp();
        const layout = await cluster.layout(topic);
        session = { layout, link: cluster.ownLink(leaderOf(layout, partition)) };
        await session.link.ready;
      }
      const [reply] = await requestFetch(
        session.link,
        session.layout,
        [{ partition, offset }],
        signal.aborted ? 0 : waitMs,
      );
      if (reply?.code !== 0) throw errorFor(reply?.code ?? -1, `read ${place} at offset ${offset}`);
      return reply;
    });
  const endOf = async (which: 'end' | 'stable'): Promise<number> =>
    (await listOffsets(cluster, await cluster.layout(topic), [partition], which)).get(partition) ?? 0;

  const stopAt = until === 'never' ? Infinity : await attempt(() => endOf(until === 'written' ? 'end' : 'stable'));
  if (from >= stopAt) return yield { records: noRecords, next: from, isLast: true };
  signal.addEventListener('abort', hangUp);
  try {
    for (let offset = from, waitMs = 0; offset < stopAt; waitMs = longPollMs) {
      const reply = await fetch(offset, waitMs);
      const stretch = stretchOf(reply, offset, stopAt, place);
      for await (const { records, next } of walker.walk(stretch)) {
        if (records.faults) throw new Error(`${place} holds a batch that cannot be read`);
        yield { records, next, isLast: next >= Math.min(reply.end, stopAt) };
      }
      offset = stretch.next;
    }
  } finally {
    signal.removeEventListener('abort', hangUp);
    hangUp();
  }
}

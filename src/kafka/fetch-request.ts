import { errorFor } from './broker-error.ts';
import type { Link } from './link.ts';
import type { Layout } from './metadata.ts';
import { WireReader, WireWriter } from './wire.ts';

export interface AbortedTransaction {
  producerId: number;
  firstOffset: number;
}

export interface Fetched {
  partition: number;
  code: number;
  /** The last stable offset: a read-committed reader sees nothing from here on. */
  end: number;
  aborted: AbortedTransaction[];
  /** Record batches, in the reply's own buffer. The last may be cut short. */
  batches: Buffer;
}

/** A broker exceeds these for one batch that is larger. */
export const maxFetchBytes = 4 * 1024 * 1024;
const maxPartitionBytes = 2 * 1024 * 1024;
const minPartitionBytes = 1024 * 1024;

const apiKey = 1;

/** Reads records, waiting up to `waitMs` for the first. The broker fills the partitions in order. */
export async function requestFetch(
  link: Link,
  { topic, id }: Layout,
  positions: readonly { partition: number; offset: number }[],
  waitMs: number,
  isolation: 'committed' | 'uncommitted' = 'committed',
): Promise<Fetched[]> {
  // By id, a topic that was made again a moment ago cannot be read at the old one's offsets.
  const byId = id !== null && link.supports(apiKey, 13);
  const share = Math.min(maxPartitionBytes, Math.max(minPartitionBytes, Math.floor(maxFetchBytes / positions.length)));
  const request = new WireWriter(byId).int32(-1); // not a replica
  request.int32(waitMs).int32(1).int32(maxFetchBytes); // at least one byte
  request.int8(isolation === 'committed' ? 1 : 0);
  request.int32(0).int32(-1).count(1); // no session; one topic
  if (byId) request.raw(Buffer.from(id, 'hex'));
  else request.string(topic);
  request.count(positions.length);
  for (const { partition, offset } of positions) {
    request.int32(partition).int32(-1).int64(offset); // no leader epoch
    if (byId) request.int32(-1); // nor the last one fetched
    request.int64(-1).int32(share).endStructure(); // no log start
  }
  request.endStructure().count(0); // no topics to forget
  if (byId) request.string('').endStructure(); // no rack

  const reply = new WireReader(await link.exchange(apiKey, byId ? 13 : 10, request.finish()), byId);
  reply.skip(4); // throttle time
  const code = reply.int16();
  if (code !== 0) throw errorFor(code, `read topic ${topic}`);
  reply.skip(4); // session id
  const topics = reply.structures(() => {
    if (byId) reply.skip(16);
    else reply.string();
    return reply.structures((): Fetched => {
      const partition = reply.int32();
      const code = reply.int16();
      reply.skip(8); // high watermark
      const end = reply.int64();
      reply.skip(8); // log start
      const aborted = reply.structures(() => ({ producerId: reply.int64(), firstOffset: reply.int64() }));
      if (byId) reply.skip(4); // preferred replica
      return { partition, code, end, aborted, batches: reply.raw(reply.count()) };
    });
  });
  return topics.flat();
}

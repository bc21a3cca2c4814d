import { codes, errorFor } from './broker-error.ts';
import type { Link } from './link.ts';
import { type Layout, requestMetadata } from './metadata.ts';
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
/** The oldest that gives aborted transactions is 4. Leader epochs came with 9, zstd with 10 and topic ids with 13. */
const versions = [13, 10, 6, 4];
/** A quota that lets nothing through for this long is smaller than one batch. */
const longestThrottlingMs = 120_000;

export interface FetchPosition {
  partition: number;
  offset: number;
  /** If given, a leader of any other epoch refuses. */
  leaderEpoch?: number;
}

/** Reads records, waiting up to `waitMs` for the first. The broker fills the partitions in order. */
export async function requestFetch(
  link: Link,
  layout: Layout,
  positions: readonly FetchPosition[],
  waitMs: number,
  isolation: 'committed' | 'uncommitted' = 'committed',
): Promise<Fetched[]> {
  const { topic, id } = layout;
  // By id, a topic that was made again a moment ago cannot be read at the old one's offsets.
  const version = link.newest(apiKey, id === null ? versions.slice(1) : versions);
  const request = encodeRequest(version, layout, positions, waitMs, isolation);
  for (let throttledMs = 0; throttledMs < longestThrottlingMs; ) {
    const { throttleMs, fetched } = decodeReply(version, topic, await link.exchange(apiKey, version, request));
    link.throttle(throttleMs);
    throttledMs += throttleMs;
    // A broker answers a fetch that exceeds the quota with no partitions at all.
    if (fetched.length === 0 && throttleMs > 0) continue;
    // Kafka 2.8 to 3.0 know ids, but fetch by name.
    if (version < 13 && id !== null && fetched.some(({ batches }) => batches.length > 0)) {
      const [now] = (await requestMetadata(link, topic)).layouts;
      if (now?.id !== id) throw errorFor(codes.unknownTopic, `read topic ${topic}`);
    }
    return fetched;
  }
  throw new Error(`Kafka's quota lets no batch of topic ${topic} through; raise this user's consumer_byte_rate`);
}

function encodeRequest(
  version: number,
  { topic, id }: Layout,
  positions: readonly FetchPosition[],
  waitMs: number,
  isolation: 'committed' | 'uncommitted',
): Buffer {
  const byId = version >= 13;
  const share = Math.min(maxPartitionBytes, Math.max(minPartitionBytes, Math.floor(maxFetchBytes / positions.length)));
  const request = new WireWriter(byId).int32(-1); // not a replica
  request.int32(waitMs).int32(1).int32(maxFetchBytes); // at least one byte
  request.int8(isolation === 'committed' ? 1 : 0);
  if (version >= 7) request.int32(0).int32(-1); // no session
  request.count(1);
  if (byId) request.raw(Buffer.from(id ?? '', 'hex'));
  else request.string(topic);
  request.count(positions.length);
  for (const { partition, offset, leaderEpoch = -1 } of positions) {
    request.int32(partition);
    if (version >= 9) request.int32(leaderEpoch);
    request.int64(offset);
    if (byId) request.int32(-1); // no last fetched epoch
    if (version >= 5) request.int64(-1); // no log start
    request.int32(share).endStructure();
  }
  request.endStructure();
  if (version >= 7) request.count(0); // no topics to forget
  if (byId) request.string('').endStructure(); // no rack
  return request.finish();
}

function decodeReply(version: number, topic: string, bytes: Buffer): { throttleMs: number; fetched: Fetched[] } {
  const byId = version >= 13;
  const reply = new WireReader(bytes, byId);
  const throttleMs = reply.int32();
  if (version >= 7) {
    const code = reply.int16();
    if (code !== 0) throw errorFor(code, `read topic ${topic}`);
    reply.skip(4); // session id
  }
  const topics = reply.structures(() => {
    if (byId) reply.skip(16);
    else reply.string();
    return reply.structures((): Fetched => {
      const partition = reply.int32();
      const code = reply.int16();
      const highWatermark = reply.int64();
      const stableEnd = reply.int64();
      if (version >= 5) reply.skip(8); // log start
      const aborted = reply.structures(() => ({ producerId: reply.int64(), firstOffset: reply.int64() }));
      if (byId) reply.skip(4); // preferred replica
      // A service without transactions may leave the stable end at -1.
      const end = stableEnd < 0 ? highWatermark : stableEnd;
      return { partition, code, end, aborted, batches: reply.raw(reply.count()) };
    });
  });
  return { throttleMs, fetched: topics.flat() };
}

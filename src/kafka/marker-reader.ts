// A read-committed reader would stop at any other writer's open transaction, and one whose process was killed stays
// open for over a minute. So this reads everything, and follows the outcome of its own writer's transactions.
import type { Records } from '../formats/records.ts';
import { Failure } from '../system/failure.ts';
import { attribute, field } from './batch-layout.ts';
import { BatchWalker, isAbortMarker, stretchOf } from './batch-walker.ts';
import { errorFor } from './broker-error.ts';
import { type Cluster, leaderOf } from './cluster.ts';
import { requestFetch } from './fetch-request.ts';
import { listOffsets } from './topic-admin.ts';
import { int64At } from './wire.ts';

/** The last committed marker of `key`, or 0. Call it after fencing, which ends the writer's own transaction. */
export function readMarker(cluster: Cluster, topic: string, key: string): Promise<number> {
  return cluster.persist(async () => {
    const walker = new BatchWalker();
    const undecided = new Map<number, number>();
    let marker = 0;
    for await (const batch of batchesOf(cluster, topic)) {
      const flags = batch[field.attributes + 1];
      const producerId = int64At(batch, field.producerId);
      if (flags & attribute.control) {
        if (!isAbortMarker(batch, 0)) marker = undecided.get(producerId) ?? marker;
        undecided.delete(producerId);
        continue;
      }
      const stretch = stretchOf({ batches: batch, aborted: [] }, 0, Infinity, `topic ${topic}`);
      for await (const { records } of walker.walk(stretch)) {
        if (records.faults) throw new Error(`topic ${topic} holds a batch that cannot be read`);
        const found = markerAmong(records, key);
        if (found === undefined) continue;
        if (flags & attribute.transactional) undecided.set(producerId, found);
        else marker = found;
      }
    }
    if (undecided.size > 0) {
      throw new Error(
        `a transaction of ${key} stays open in topic ${topic}; kafka-transactions.sh can find and abort one that hangs`,
      );
    }
    if (!Number.isFinite(marker)) throw new Failure(`The marker of ${key} in topic ${topic} is not a number.`);
    return marker;
  });
}

/** Each batch that the first partition holds now, committed or not. */
async function* batchesOf(cluster: Cluster, topic: string): AsyncGenerator<Buffer> {
  const layout = await cluster.layout(topic);
  const [start, end] = await Promise.all(
    (['start', 'end'] as const).map(async (place) => (await listOffsets(cluster, layout, [0], place)).get(0) ?? 0),
  );
  const link = await cluster.linkTo(leaderOf(layout, 0));
  for (let offset = start; offset < end; ) {
    const [reply] = await requestFetch(link, layout, [{ partition: 0, offset }], 0, 'uncommitted');
    if (reply?.code) throw errorFor(reply.code, `read topic ${topic}`);
    const stretch = reply && stretchOf(reply, offset, end, `topic ${topic}`);
    if (!stretch || stretch.next === offset) throw new Error(`topic ${topic} gives nothing at offset ${offset}`);
    for (let rest = stretch.batches; rest.length > 0; ) {
      const bytes = field.leaderEpoch + rest.readInt32BE(field.length);
      yield rest.subarray(0, bytes);
      rest = rest.subarray(bytes);
    }
    offset = stretch.next;
  }
}

function markerAmong({ bytes, spans, count }: Records, key: string): number | undefined {
  for (let span = (count - 1) * 4; span >= 0; span -= 4) {
    if (spans[span + 2] < 0 || bytes.toString('utf8', spans[span + 2], spans[span + 3]) !== key) continue;
    return spans[span] < 0 ? 0 : Number(bytes.toString('utf8', spans[span], spans[span + 1]));
  }
  return undefined;
}

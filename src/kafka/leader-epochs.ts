// A replica that was behind can become the leader (an unclean election). Its log is then shorter, and grows again with
// other records at the same offsets. Each batch bears the epoch of the leader that wrote it, and a leader knows where
// each epoch ends in its own log, so a reader that keeps the last epoch it read can tell (KIP-320).
import { errorFor } from './broker-error.ts';
import { byLeader, type Cluster } from './cluster.ts';
import type { Layout } from './metadata.ts';
import { WireReader, WireWriter } from './wire.ts';

const offsetForLeaderEpoch = 23;

/** By partition: the offset at which the given epoch ends in the leader's log. Absent where the leader cannot tell. */
export async function epochEnds(
  cluster: Cluster,
  layout: Layout,
  epochs: ReadonlyMap<number, number>,
): Promise<Map<number, number>> {
  const ends = new Map<number, number>();
  const asking = byLeader(layout, epochs.keys()).map(async ([leader, led]) => {
    const link = await cluster.linkTo(leader);
    if (!link.supports(offsetForLeaderEpoch, 3)) return;
    const request = new WireWriter(false).int32(-1).count(1).string(layout.topic).count(led.length); // not a replica
    for (const partition of led) {
      request
        .int32(partition)
        .int32(layout.epochs[partition])
        .int32(epochs.get(partition) ?? -1);
    }
    const reply = new WireReader(await link.exchange(offsetForLeaderEpoch, 3, request.finish()), false);
    reply.skip(4); // throttle time
    reply.count(); // one topic
    reply.string();
    reply.structures(() => {
      const [code, partition, epoch, end] = [reply.int16(), reply.int32(), reply.int32(), reply.int64()];
      if (code !== 0) throw errorFor(code, `tell the epochs of partition ${partition} of topic ${layout.topic}`);
      if (epoch >= 0 && end >= 0) ends.set(partition, end);
    });
  });
  await Promise.all(asking);
  return ends;
}

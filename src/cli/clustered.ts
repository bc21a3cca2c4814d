import { diskIn } from '../cluster/changelog/disk.ts';
import { Member } from '../cluster/group/member.ts';
import type { ClusterContext } from '../cluster/options.ts';
import type { RunOptions } from '../engine/host/pipeline-host.ts';
import { kafkaClusterLog } from '../kafka/kafka-cluster-log.ts';
import type { ClusterSettings, Topology } from '../plan/plan.ts';
import { systemClock as clock } from '../system/clock.ts';
import { UsageFailure } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import type { Work } from './work.ts';

/** The caller closes its `clusterLog`. */
export function clusterContextOf(
  { name, kafka }: Pick<Topology, 'name' | 'kafka'>,
  { shards, sessionMs }: ClusterSettings,
  log: Log,
): ClusterContext {
  if (!kafka) throw new UsageFailure("A cluster's state is in Kafka, and there are no brokers. Set kafka.brokers.");
  return { name, shards, sessionMs, clusterLog: kafkaClusterLog(kafka, clock, log), clock, log };
}

/** The tasks that the group gives this process. */
export function workInCluster(topology: Topology, cluster: ClusterSettings, engineOptions: RunOptions): Work {
  const { topics, log } = engineOptions;
  const clusterContext = clusterContextOf(topology, cluster, log);
  const instance = new Member({
    ...engineOptions,
    ...clusterContext,
    disk: diskIn(topology.stateFolder),
  });
  let failed: string[] = [];
  return {
    serve: async (port) =>
      (await import('../admin/cluster/server.ts')).startClusterAdmin({ topology, instance, topics, log, port }),
    async toEnd(url) {
      failed = await instance.run(cluster.advertise ?? url ?? '');
    },
    failed: () => failed,
    headway: () => undefined,
    totals: () => [],
    async stop() {
      await instance.stop();
      await clusterContext.clusterLog.close();
    },
  };
}

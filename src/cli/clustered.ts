import { diskIn } from '../cluster/changelog/disk.ts';
import { Member } from '../cluster/group/member.ts';
import type { ClusterContext } from '../cluster/options.ts';
import { hasRead } from '../engine/edits/judge.ts';
import type { RunOptions } from '../engine/host/pipeline-host.ts';
import { allRecords } from '../engine/state/catalog.ts';
import { kafkaClusterLog } from '../kafka/kafka-cluster-log.ts';
import type { ClusterSettings, Topology } from '../plan/plan.ts';
import { read, type Store } from '../store/store.ts';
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

/** The pipelines that have read something as one machine. */
export function ranAlone(store: Store): string[] {
  return read(store, (view) =>
    allRecords(view)
      .map(({ name }) => name)
      .filter((name) => hasRead(view, name)),
  );
}

/** The tasks that the group gives this process. */
export function workInCluster(topology: Topology, cluster: ClusterSettings, engineOptions: RunOptions): Work {
  const { store, topics, log } = engineOptions;
  const clusterContext = clusterContextOf(topology, cluster, log);
  const instance = new Member({
    ...engineOptions,
    ...clusterContext,
    disk: diskIn(topology.stateFolder),
    ranAlone: ranAlone(store),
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

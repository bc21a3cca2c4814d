import type { Snapshot } from '../engine/engine.ts';
import { storedSnapshot } from '../engine/query/stored.ts';
import type { Pipeline, Topology } from '../plan/plan.ts';
import { hasState, openStore } from '../store/lmdb-store.ts';
import { systemClock } from '../system/clock.ts';
import { Failure, UsageFailure } from '../system/failure.ts';
import { loadSettings } from '../topology/file.ts';
import type { Row } from '../values/value.ts';
import type { Invocation } from './invocation.ts';
import { otherStateHint } from './other-state.ts';
import { SpillingPrinter } from './spill.ts';

type Use = (snapshot: Snapshot) => Promise<void>;

/** Prints from a pipeline's last commit, whether or not weir is running. `topology` may have been loaded offline. */
export async function printFromSnapshot(
  invocation: Invocation,
  topology: Topology,
  pipeline: Pipeline,
  textOf: (snapshot: Snapshot) => Iterable<string>,
): Promise<void> {
  const printer = new SpillingPrinter(invocation.terminal);
  const use: Use = (snapshot) => printer.print(textOf(snapshot));
  await (topology.cluster
    ? fromChangelogs(invocation, pipeline, use)
    : fromFolder(topology.stateFolder, pipeline, use));
  await printer.rest();
}

async function fromChangelogs(
  { terminal, topologyFile, stateFolder }: Invocation,
  pipeline: Pipeline,
  use: Use,
): Promise<void> {
  // Only these settings, so that the sinks' passwords need not be at hand.
  const { name, kafka } = await loadSettings(topologyFile, { stateFolder, needs: 'cluster' });
  if (!kafka) throw new UsageFailure("A cluster's state is in Kafka, and there are no brokers. Set kafka.brokers.");
  const [{ withShardCopies }, { mergedSnapshot }, { kafkaClusterLog }] = await Promise.all([
    import('../cluster/changelog/shard-snapshots.ts'),
    import('../admin/cluster/merged-snapshot.ts'),
    import('../kafka/kafka-cluster-log.ts'),
  ]);
  await withShardCopies(kafkaClusterLog(kafka, systemClock, terminal.log), name, pipeline, (snapshots) =>
    use(mergedSnapshot(new Map(snapshots.entries()))),
  );
}

async function fromFolder(stateFolder: string, pipeline: Pipeline, use: Use): Promise<void> {
  const hint = hasState(stateFolder) ? '' : otherStateHint(stateFolder);
  if (hint) throw new Failure(`There is no state in ${stateFolder}. ${hint}`);
  const store = await openStore(stateFolder, 'read');
  try {
    const snapshot = await storedSnapshot(store, pipeline);
    await use(snapshot).finally(() => snapshot.release());
  } finally {
    await store.close();
  }
}

export function* firstRows(rows: Iterable<Row>, limit = Infinity): Generator<Row> {
  let count = 0;
  for (const row of rows) {
    yield row;
    if (++count >= limit) return;
  }
}

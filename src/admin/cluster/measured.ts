import { Gauge, type Registry } from 'prom-client';
import type { Instance, LocalPipeline } from '../../cluster/instance.ts';
import { foldInputOf } from '../../cluster/tasks/fold-numbers.ts';
import type { PartitionStatus, PipelineStatus } from '../../engine/engine.ts';
import type { Topology } from '../../plan/plan.ts';
import { type Figures, registryOf } from '../metrics/registry.ts';
import { readStateValues, type StateValues } from '../metrics/state-values.ts';
import type { Redact } from '../redaction.ts';
import { pipelineNamed } from '../route.ts';
import type { Measured } from '../routes/metrics.ts';
import type { Turns } from '../turns.ts';
import { mergedSnapshot, snapshotsOf } from './merged-snapshot.ts';
import { shardCount } from './owners.ts';
import type { Survey, Surveyor } from './survey.ts';
import { lagMsOf, partitionsOf } from './totals.ts';

type OwnTasks = ReturnType<LocalPipeline['tasks']>;

const noState: StateValues = { values: [], omittedKeys: 0 };

/** Measures this instance's tasks. The lag of its partitions also needs the other instances' merged positions. */
export function clusterMeasured(
  instance: Instance,
  survey: Surveyor,
  { redact, redactData }: Topology,
  closing: AbortSignal,
): Measured {
  // A shard that does not answer keeps its last position, so the lag grows while it has no owner.
  const lastHeard = new Map([...instance.pipelines.keys()].map((name) => [name, new Map<number, PipelineStatus>()]));

  /** By input: the partitions that this instance folds. */
  function lagsOf(name: string, surveyed: Survey): PartitionStatus[][] {
    const tasks = surveyed.tasksOf(name);
    const heard = lastHeard.get(name) as Map<number, PipelineStatus>;
    for (const { number, report } of tasks.shards) if (report?.status) heard.set(number, report.status);
    const [folds, rightFolds] = [tasks.folds, tasks.rightFolds].map((all) =>
      all.filter(({ owner, report }) => owner === surveyed.self && report),
    );
    if (folds.length + rightFolds.length === 0) heard.clear();
    return heard.size > 0 ? partitionsOf({ folds, rightFolds }, [...heard.values()]) : [[], []];
  }

  return {
    pipelines: instance.pipelines,
    async measure(turns) {
      const roster = instance.roster();
      const pipelines = [...instance.pipelines.keys()].filter((name) =>
        roster?.owners.get(name)?.partitions.includes(roster.self),
      );
      const surveyed = await survey({ pipelines }, closing);
      const figures: Figures[] = [];
      const owned = new Map<string, OwnTasks>();
      for (const [name, local] of instance.pipelines) {
        const tasks = local.tasks();
        owned.set(name, tasks);
        const holders = tasks.shards.flatMap(({ shard, status }) =>
          status && local.shard(shard) ? [{ labels: { shard }, status }] : [],
        );
        const lags = lagsOf(name, surveyed);
        figures.push({
          plan: local.plan,
          phases: [...tasks.folds, ...tasks.shards].map(({ phase }) => phase),
          holders,
          lags: lags[0],
          sideLags: local.plan.right ? lags.map((side) => side.reduce((sum, { lag }) => sum + lag, 0)) : [],
          lagMs: lagMsOf(lags.flat()),
          state: await stateValuesOf(local, holders, redactData, turns),
        });
      }
      const registry = registryOf(figures, redact);
      addOwnership(registry, instance, owned);
      return registry;
    },
  };
}

async function stateValuesOf(
  local: LocalPipeline,
  holders: { labels: { shard: number }; status: PipelineStatus }[],
  redact: Redact,
  turns: Turns,
): Promise<StateValues> {
  const numbers = holders.map(({ labels }) => labels.shard);
  const shards = numbers.flatMap((number) => {
    const shard = local.shard(number);
    return shard ? [[number, shard] as [number, typeof shard]] : [];
  });
  if (shards.length === 0) return noState;
  const actors = holders.reduce((sum, { status }) => sum + status.actors, 0);
  try {
    return await readStateValues(mergedSnapshot(snapshotsOf(shards)), { ...local.plan, actors }, redact, turns);
  } catch (error) {
    // A shard that leaves in the middle must not fail the scrape.
    if (numbers.every((number) => local.shard(number))) throw error;
    return { values: [], omittedKeys: actors };
  }
}

function addOwnership(registry: Registry, instance: Instance, owned: Map<string, OwnTasks>): void {
  const gauge = (name: string, help: string, ...labelNames: string[]): Gauge =>
    new Gauge({ name, help, labelNames, registers: [registry] });
  const instances = gauge('weir_cluster_instances', 'Instances in the cluster; 0 while this one is not among them.');
  const shardsInAll = gauge(
    'weir_cluster_shards',
    'Shards that the pipeline has, on all instances together.',
    'pipeline',
  );
  const shardOwned = gauge(
    'weir_shard_owned',
    'A shard of this instance: 1 once it is ready, else 0.',
    'pipeline',
    'shard',
  );
  const partitionOwned = gauge(
    'weir_partition_owned',
    'A source partition of this instance: 1 while it is running or paused, else 0.',
    'pipeline',
    'partition',
  );
  instances.set(instance.roster()?.instances.length ?? 0);
  for (const [pipeline, { shards, folds }] of owned) {
    shardsInAll.set({ pipeline }, shardCount(instance, pipeline));
    const { plan } = pipelineNamed(instance, pipeline);
    for (const { shard } of shards)
      shardOwned.set({ pipeline, shard }, instance.pipelines.get(pipeline)?.shard(shard) ? 1 : 0);
    for (const { partition: fold, phase } of folds) {
      const own = foldInputOf(plan, instance.shards, fold);
      const partition = own.input === 0 ? own.partition : `right ${own.partition}`;
      partitionOwned.set({ pipeline, partition }, phase === 'running' || phase === 'paused' ? 1 : 0);
    }
  }
}

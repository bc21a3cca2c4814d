import { startClusterAdmin } from '../../../src/admin/cluster/server.ts';
import type { Instance, LocalPipeline } from '../../../src/cluster/instance.ts';
import { shardOf } from '../../../src/cluster/shuffle/shard-of.ts';
import type { RunningPipeline } from '../../../src/engine/engine.ts';
import { parseJson } from '../../../src/formats/json/parse.ts';
import type { Pipeline } from '../../../src/plan/plan.ts';
import { silentLog as log } from '../../../src/system/log.ts';
import { encodeKey } from '../../../src/values/key.ts';
import type { Value } from '../../../src/values/value.ts';
import { clientOf, serve } from '../served.ts';

export type Assembled = Awaited<ReturnType<typeof assemble>>;

/**
 * A cluster without Kafka: a real engine for each shard, and a real admin server for each instance. The test says who
 * owns what. `owners` gives each shard's instance at first; the first instance has the one partition.
 */
export async function assemble(yaml: string, owners: number[], env: Record<string, string> = {}) {
  const shards = await Promise.all(owners.map(() => serve(yaml, env)));
  const [{ topology, topics }] = shards;
  const world = {
    /** What the roster says of each shard; -1 is nobody. */
    owners: [...owners],
    /** Where each shard really runs. */
    hosts: [...owners],
    restoring: new Set<number>(),
    outsiders: new Set<number>(),
    urls: [] as string[],
  };
  const appended = new Map<string, number>();
  const running = (shard: number, name: string) => shards[shard].engine.pipelines.get(name) as RunningPipeline;

  function localPipeline(self: number, plan: Pipeline): LocalPipeline {
    const here = () => world.hosts.flatMap((host, shard) => (host === self ? [shard] : []));
    const end = () => appended.get(plan.name) ?? 0;
    let paused = false;
    const shardStatus = (shard: number) => {
      if (world.restoring.has(shard)) return { shard, phase: 'restoring' as const, error: null, status: null };
      const status = running(shard, plan.name).status();
      // As if its records lay among those of the other shards.
      const position = end() - status.lag;
      const partitions = status.partitions.map((each) => ({ ...each, position, end: position, lag: 0 }));
      return { shard, phase: status.phase, error: status.error, status: { ...status, partitions } };
    };
    const fold = () => ({ partition: 0, error: null, position: end(), end: end(), waitingFor: null, warnings: [] });
    const control = (action: 'pause' | 'resume') => () => {
      paused = action === 'pause';
      for (const shard of here()) running(shard, plan.name)[action]();
    };
    return {
      plan,
      tasks: () => ({
        folds: self === 0 ? [{ ...fold(), phase: paused ? 'paused' : 'running' }] : [],
        shards: here().map(shardStatus),
      }),
      shard: (shard) =>
        world.hosts[shard] === self && !world.restoring.has(shard) ? running(shard, plan.name) : undefined,
      pause: control('pause'),
      resume: control('resume'),
      watch(listener, wants) {
        const unwatches = shards.map((_, shard) =>
          running(shard, plan.name).watch((commit) => world.hosts[shard] === self && listener(commit, shard), wants),
        );
        return () => {
          for (const unwatch of unwatches) unwatch();
        };
      },
    };
  }

  const instanceOf = (self: number): Instance => ({
    shards: owners.length,
    pipelines: new Map(topology.pipelines.map((plan) => [plan.name, localPipeline(self, plan)])),
    roster() {
      if (world.outsiders.has(self)) return undefined;
      const owned = { partitions: [world.urls[0]], shards: world.owners.map((owner) => world.urls[owner] ?? '') };
      return {
        self: world.urls[self],
        instances: world.urls,
        owners: new Map(topology.pipelines.map(({ name }) => [name, owned])),
      };
    },
  });
  const instances = await Promise.all(
    Array.from({ length: Math.max(...owners) + 1 }, async (_, self) => {
      const instance = instanceOf(self);
      const admin = await startClusterAdmin({ topology, instance, topics, log, port: 0 });
      return { instance, admin, ...clientOf(admin.url, topology.admin.token) };
    }),
  );
  const settle = (): void => {
    Object.assign(world, { owners: [...owners], hosts: [...owners], urls: instances.map(({ url }) => url) });
    world.restoring.clear();
    world.outsiders.clear();
  };
  settle();

  /** Takes the key from fields of the same names. */
  function shardFor(name: string, record: string | object): number {
    const { key } = running(0, name).plan;
    const fields = (typeof record === 'string' ? parseJson(record) : record) as Record<string, Value>;
    const types = key.map(({ type }) => type);
    return shardOf(
      encodeKey(
        key.map((column) => fields[column.name] ?? null),
        types,
      ),
      owners.length,
    );
  }

  return {
    world,
    shards,
    instances,
    shardFor,
    /** Puts the world back as it began. */
    settle,
    move(shard: number, to: number) {
      world.owners[shard] = to;
      world.hosts[shard] = to;
    },
    heldSnapshots: () => shards.reduce((sum, { held }) => sum + held.snapshots, 0),
    /** Waits until the records are committed, unless their shard is paused. */
    async feed(name: string, records: (string | object)[]) {
      const parts = shards.map((): (string | object)[] => []);
      for (const record of records) parts[shardFor(name, record)].push(record);
      await Promise.all(
        parts.map(async (part, shard) => {
          if (part.length === 0) return;
          if (running(shard, name).status().phase !== 'paused') return shards[shard].feed(name, part);
          await shards[shard].post(name, part.map((record) => JSON.stringify(record)).join('\n'));
        }),
      );
      appended.set(name, (appended.get(name) ?? 0) + records.length);
    },
    async close() {
      await Promise.all(instances.map(({ admin }) => admin.close()));
      await Promise.all(shards.map((shard) => shard.close()));
    },
  };
}

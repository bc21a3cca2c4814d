import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Snapshot } from '../engine/engine.ts';
import { snapshotOf } from '../engine/snapshot.ts';
import { buildFor } from '../engine/stored.ts';
import { kafkaBackbone } from '../kafka/kafka-backbone.ts';
import { systemClock as clock } from '../system/clock.ts';
import { Failure, UsageFailure } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import type { Pipeline, Topology } from '../topology/plan.ts';
import { Copy } from './copy.ts';
import { diskIn } from './disk.ts';
import { readManifest } from './manifest.ts';
import { Names } from './names.ts';

/** Lends out the last commit of each shard, read from its changelog into a throw-away store. It fences nobody. */
export async function withShardCopies(
  { name, kafka }: Topology,
  plan: Pipeline,
  log: Log,
  use: (snapshots: Snapshot[]) => Promise<void>,
): Promise<void> {
  if (!kafka) throw new UsageFailure("A cluster's state is in Kafka, and there are no brokers. Set kafka.brokers.");
  const backbone = kafkaBackbone(kafka, clock, log);
  const reading = { until: 'stable', signal: new AbortController().signal } as const;
  const folder = mkdtempSync(join(tmpdir(), 'weir-'));
  const removeFolder = (): void => rmSync(folder, { recursive: true, force: true });
  const copies: Copy[] = [];
  try {
    const entry = (await readManifest(backbone, name, reading)).get(plan.name);
    if (!entry)
      throw new Failure(`The pipeline ${plan.name} has no state in this cluster yet. Start it with "weir run".`);
    const topic = new Names(name, plan.name, entry.shards).topics.changelog.name;
    for (let shard = 0; shard < entry.shards; shard++)
      copies.push(new Copy(await diskIn(folder).open(plan.name, shard), entry.id, clock));
    // Open files outlive their names, so that not even `kill -9` leaves anything behind.
    if (process.platform !== 'win32') removeFolder();
    for (const [shard, copy] of copies.entries())
      await copy.catchUp(backbone.read(topic, shard, { ...reading, from: 0 }));
    const build = await buildFor(plan, entry.generation, clock);
    await use(copies.map((copy) => snapshotOf(copy.hold(), build)));
  } finally {
    await backbone.close();
    for (const { store } of copies) await store.close();
    removeFolder();
  }
}

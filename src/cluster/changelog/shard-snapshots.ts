import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Snapshot } from '../../engine/engine.ts';
import { snapshotOf } from '../../engine/query/snapshot.ts';
import { compiledFor } from '../../engine/query/stored.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { systemClock as clock } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import type { ClusterLog } from '../cluster-log.ts';
import { readManifest } from '../manifest/manifest.ts';
import { namesOf } from '../names.ts';
import { diskIn } from './disk.ts';
import { LocalCopy } from './local-copy.ts';

/** Restores every shard into a temporary store, and passes their snapshots to `use`. Closes `clusterLog`. */
export async function withShardCopies(
  clusterLog: ClusterLog,
  name: string,
  plan: Pipeline,
  use: (snapshots: Snapshot[]) => Promise<void>,
): Promise<void> {
  const reading = { until: 'stable', signal: new AbortController().signal } as const;
  const folder = mkdtempSync(join(tmpdir(), 'weir-'));
  const removeFolder = (): void => rmSync(folder, { recursive: true, force: true });
  const copies: LocalCopy[] = [];
  try {
    const entry = (await readManifest(clusterLog, name, reading)).get(plan.name);
    if (!entry)
      throw new Failure(`The pipeline ${plan.name} has no state in this cluster yet. Start it with "weir run".`);
    const topic = namesOf(name, entry).topics.changelog.name;
    for (let shard = 0; shard < entry.shards; shard++)
      copies.push(new LocalCopy(await diskIn(folder).open(plan.name, shard), entry.id, clock));
    // Open files stay readable after they are unlinked, and then not even `kill -9` leaves them behind.
    if (process.platform !== 'win32') removeFolder();
    for (const [shard, copy] of copies.entries())
      await copy.catchUp(clusterLog.read(topic, shard, { ...reading, from: 0 }));
    const compiled = await compiledFor(plan, entry.generation, clock);
    await use(copies.map((copy) => snapshotOf(copy.hold(), compiled)));
  } finally {
    await clusterLog.close();
    for (const { store } of copies) await store.close();
    removeFolder();
  }
}

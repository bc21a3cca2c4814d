import { existsSync, readdirSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { hasState, openStore } from '../../store/lmdb-store.ts';
import type { Store } from '../../store/store.ts';
import { digest } from '../../values/key.ts';

/** Where an instance keeps its copies of shards. Each is a store of its own, so that no commit waits for another's. */
export interface Disk {
  holds(pipeline: string, shard: number): boolean;
  open(pipeline: string, shard: number): Promise<Store>;
  /** Deletes a shard's copy, whose store must be closed. */
  wipe(pipeline: string, shard: number): Promise<void>;
  /** Deletes the copies of a pipeline's sets of topics, except those whose `Names.copies` is in `kept`. */
  keepOnly(pipeline: string, kept: readonly string[]): Promise<void>;
}

// The digest separates names that differ only in case, which some file systems take for the same.
const folderOf = (stateFolder: string, pipeline: string): string =>
  join(stateFolder, 'shards', `${pipeline}-${digest(pipeline).slice(0, 8)}`);

/** The caller holds the lock of `stateFolder`. */
export function diskIn(stateFolder: string): Disk {
  const pathOf = (pipeline: string, shard: number): string => join(folderOf(stateFolder, pipeline), String(shard));
  return {
    holds: (pipeline, shard) => hasState(pathOf(pipeline, shard)),
    open: (pipeline, shard) => openStore(pathOf(pipeline, shard), 'append', { isCache: true }),
    wipe: (pipeline, shard) => rm(pathOf(pipeline, shard), { recursive: true, force: true }),
    keepOnly: (pipeline, kept) => wipeShards(stateFolder, pipeline, kept),
  };
}

/** The `Names.copies` of each of a pipeline's sets of topics that has a folder here. */
function copiesOf(stateFolder: string, pipeline: string): string[] {
  const shards = join(stateFolder, 'shards');
  const names = existsSync(shards) ? readdirSync(shards).map((folder) => folder.replace(/-[0-9a-f]{8}$/, '')) : [];
  return names.filter((name) => name.split('.')[0] === pipeline);
}

export function holdsShards(stateFolder: string, pipeline: string): boolean {
  return copiesOf(stateFolder, pipeline).length > 0;
}

export async function wipeShards(stateFolder: string, pipeline: string, kept: readonly string[] = []): Promise<void> {
  for (const name of copiesOf(stateFolder, pipeline))
    if (!kept.includes(name)) await rm(folderOf(stateFolder, name), { recursive: true, force: true });
}

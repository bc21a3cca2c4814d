import { randomUUID } from 'node:crypto';
import { joinGroup } from '../group/admission.ts';
import { Names } from '../names.ts';
import type { ClusterContext } from '../options.ts';
import { sourceTopicsOf } from '../source/topics.ts';
import { foldWriters } from './apply.ts';
import { changeManifest } from './manifest.ts';

const patienceMs = 30_000;

/** Deletes a pipeline's internal topics, and with them its state and undelivered rows. Returns whether it had any. */
export async function resetInCluster(clusterContext: ClusterContext, pipeline: string): Promise<boolean> {
  const { clusterLog, name, sessionMs } = clusterContext;
  const { signal } = new AbortController();
  const nothing = (): Buffer => Buffer.alloc(1);
  // Joining with a unique protocol keeps every instance out of the group during the reset.
  const candidate = { protocol: `weir-reset-${randomUUID()}`, describe: nothing, assign: nothing, assigned() {} };
  const refusal = 'Instances of this cluster are running. Stop them all, then reset.';
  const membership = await joinGroup(clusterContext, candidate, {
    refusal,
    patienceMs: patienceMs + sessionMs,
    signal,
  });
  let hadState = false;
  try {
    await changeManifest(clusterLog, name, signal, async (entries) => {
      const entry = entries.get(pipeline);
      const names = new Names(name, pipeline, entry?.shards ?? 0);
      // Fence every task, so that a frozen instance cannot write to the new topics of the same names.
      const merges = Array.from({ length: entry?.shards ?? 0 }, (_, shard) => names.merge(shard));
      for (const { id } of entry ? [...(await foldWriters(clusterContext, entry)), ...merges] : [])
        await clusterLog.transactor({ id, topics: [] });
      for (const { name: internal } of [
        ...Object.values(names.topics),
        names.edge,
        ...sourceTopicsOf(name, pipeline),
      ]) {
        hadState ||= entry !== undefined || (await clusterLog.describe(internal)) !== undefined;
        await clusterLog.remove(internal);
      }
      return new Map(entry ? [[pipeline, null]] : []);
    });
    return hadState;
  } finally {
    await membership?.leave();
  }
}

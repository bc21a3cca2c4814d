import { withGroupAlone } from '../group/admission.ts';
import type { ClusterContext } from '../options.ts';
import { sourceTopicsOf } from '../source/topics.ts';
import { changeManifest } from './manifest.ts';
import { deleteDiscarded, discardSet, endRebuild, lastSetOf, topicsOf } from './topic-sets.ts';

/** Deletes a pipeline's internal topics, and with them its state and undelivered rows. Returns whether it had any. */
export async function resetInCluster(context: ClusterContext, pipeline: string): Promise<boolean> {
  const { clusterLog, name } = context;
  const { signal } = new AbortController();
  const refusal = 'Instances of this cluster are running. Stop them all, then reset.';
  const hadState = await withGroupAlone(context, { refusal, signal }, async () => {
    const { had, discarded } = await changeManifest(clusterLog, name, signal, async (manifest) => {
      const { entries, successors, overview } = manifest;
      const isKnown = entries.has(pipeline) || successors.has(pipeline);
      if (isKnown) await endRebuild(context, manifest, false);
      // A start refuses to use these if they hold records that the manifest knows nothing of.
      const unknown = { name: pipeline, shards: 1, set: lastSetOf(manifest, pipeline) + 1 };
      const found = await Promise.all(topicsOf(name, unknown).map((topic) => clusterLog.describe(topic)));
      const sets = [entries.get(pipeline) ?? [], found.some(Boolean) ? unknown : []].flat();
      for (const set of sets) discardSet(context, manifest, set);
      entries.delete(pipeline);
      return { had: isKnown || sets.length > 0, discarded: overview.discarded };
    });
    for (const topic of sourceTopicsOf(name, pipeline)) await clusterLog.remove(topic.name);
    await deleteDiscarded(context, discarded, signal);
    return had;
  });
  return hadState === true;
}

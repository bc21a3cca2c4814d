import { holdsShards } from '../cluster/disk.ts';
import { recordOf } from '../engine/catalog.ts';
import type { Edit } from '../engine/edits.ts';
import { read, type Store } from '../store/store.ts';
import type { Topology } from '../topology/plan.ts';

/** For a topology without `cluster`: refuses the pipelines whose state in this folder is a cluster's. */
export function leftCluster({ pipelines, stateFolder }: Topology, store: Store): Edit[] {
  return pipelines
    .filter(({ name }) => holdsShards(stateFolder, name) && !read(store, (view) => recordOf(view, name)))
    .map(({ name }) => ({
      pipeline: name,
      action: 'refuse',
      sentences: [
        'It last ran in a cluster, and one machine cannot take that state over. Put "cluster" back: one instance will do.',
        `To start afresh, put it back, run "weir reset ${name}" and remove it again. Append sinks then get rows again.`,
      ],
    }));
}

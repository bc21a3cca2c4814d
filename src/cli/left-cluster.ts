import { holdsShards } from '../cluster/changelog/disk.ts';
import type { Edit } from '../engine/edits/edit.ts';
import { recordOf } from '../engine/state/catalog.ts';
import type { Topology } from '../plan/plan.ts';
import { read, type Store } from '../store/store.ts';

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

import type { Edit } from '../../engine/edits/edit.ts';
import { isDetached } from '../../engine/edits/history.ts';
import { hasRead, planEdits } from '../../engine/edits/judge.ts';
import { countersOf, type PipelineRecord, recordOf } from '../../engine/state/catalog.ts';
import { edgeLogOf } from '../../engine/state/edge-log.ts';
import { sinkBindingsOf } from '../../engine/state/outbox.ts';
import { inputsOf, type Pipeline, shardsOf } from '../../plan/plan.ts';
import { read, type Store, type View } from '../../store/store.ts';
import type { EditContext } from '../options.ts';
import type { Manifest } from './manifest.ts';

/** Whether the state folder holds state from a run without `cluster`. */
export function hasRunAlone({ store, pipelines }: EditContext): boolean {
  return store !== undefined && read(store, (view) => pipelines.some(({ name }) => hasRead(view, name)));
}

/** Names a pipeline's last commit in a folder. */
export const commitOf = (store: Store, view: View, pipeline: string): string =>
  `${store.id}/${countersOf(view, pipeline).batch}`;

/** What a start does with the state that one machine has left in the folder: `keep` moves it into the cluster. */
export async function judgeMove({ entries, successors }: Manifest, context: EditContext): Promise<Edit[]> {
  const { store, pipelines, shards } = context;
  if (!store || !hasRunAlone(context)) return [];
  const edits = await planEdits({ ...context, store, carry: [] });
  return read(store, (view) =>
    pipelines.flatMap((plan, index): Edit | [] => {
      const { name } = plan;
      const refusal = (...sentences: string[]): Edit => ({ pipeline: name, action: 'refuse', sentences });
      const isLeftOver = entries.get(name)?.movedFrom === commitOf(store, view, name);
      const record = recordOf(view, name);
      if (isLeftOver || (!record && inputsOf(plan).every(({ edge }) => !edge || !recordOf(view, edge.from.name))))
        return [];
      if (entries.has(name) || successors.has(name)) {
        return refusal(
          'This folder holds state that one machine made for it, and the cluster has state of its own.',
          `Use an empty --state folder to go on from the cluster's; sinks then get again what only this machine has read. ` +
            `"weir reset ${name}" forgets both.`,
        );
      }
      if (plan.source.union) {
        return refusal(
          'Its state in this folder was made by one machine, and the positions in a list or a pattern cannot be moved.',
          'Run "weir run --once" without "cluster", then start the cluster with an empty --state folder. ' +
            'It reads its sources again: table sinks are filled again, and append sinks get those rows again.',
        );
      }
      if (!record || edits[index].action !== 'keep' || !isAtRest(view, plan, record)) {
        return refusal(
          'The state in this folder can move into the cluster only when it fits the topology and no rows are on their way.',
          'Run "weir run --once" with this file but without "cluster", then start again.',
        );
      }
      const sentence = `Its state is moved from this folder into ${shardsOf(plan, shards)} shard(s), and table sinks are filled again.`;
      return { pipeline: name, action: 'keep', sentences: [sentence, ...edits[index].sentences.slice(1)] };
    }),
  );
}

function isAtRest(view: View, plan: Pipeline, { live }: PipelineRecord): boolean {
  const edge = edgeLogOf(view, plan.name)?.head(view);
  const isDelivered = sinkBindingsOf(plan).every(({ outbox }) => outbox.record(view).rows === 0);
  return isDelivered && !isDetached(plan, live) && edge?.start === edge?.end;
}

import type { Edit } from '../engine/edits/edit.ts';
import { planEdits } from '../engine/edits/judge.ts';
import type { EngineOptions } from '../engine/run/sources.ts';
import type { Topology } from '../plan/plan.ts';
import { hasState, openStore } from '../store/lmdb-store.ts';
import { memoryStore } from '../store/memory-store.ts';
import { systemClock as clock } from '../system/clock.ts';
import { type Invocation, pipelineNamed, topologyOf } from './invocation.ts';
import { leftCluster } from './left-cluster.ts';
import { withFlags } from './shell.ts';
import { openTopics } from './topics.ts';

export async function plan(invocation: Invocation, { carry = [] }: { carry?: string[] }): Promise<number> {
  const { terminal } = invocation;
  const { log } = terminal;
  const topology = await topologyOf(invocation);
  const { pipelines, name, stateFolder } = topology;
  for (const each of carry) pipelineNamed(topology, each);
  for (const warning of topology.warnings) log.warn(warning);
  const store = hasState(stateFolder) ? await openStore(stateFolder, 'read') : memoryStore();
  const topics = await openTopics(topology, store, log);
  try {
    const edits = await editsOf(topology, { pipelines, name, store, topics, clock, log, carry });
    const lines = edits.flatMap(({ pipeline, action, sentences }) => [
      `${pipeline}: ${action}`,
      ...sentences.map((sentence) => `  ${sentence}`),
    ]);
    await terminal.print(topology.redact(withFlags(`${lines.join('\n')}\n`, terminal.flags)));
    return edits.some(({ action }) => action === 'refuse') ? 1 : 0;
  } finally {
    await topics.close();
    await store.close();
  }
}

async function editsOf(topology: Topology, engineOptions: EngineOptions): Promise<Edit[]> {
  if (!topology.cluster) {
    const refusals = leftCluster(topology, engineOptions.store);
    return (await planEdits(engineOptions)).map(
      (edit) => refusals.find(({ pipeline }) => pipeline === edit.pipeline) ?? edit,
    );
  }
  const [{ clusterContextOf }, { planClusterEdits }] = await Promise.all([
    import('./clustered.ts'),
    import('../cluster/manifest/edits.ts'),
  ]);
  const clusterContext = clusterContextOf(topology, topology.cluster, engineOptions.log);
  return planClusterEdits({ ...engineOptions, ...clusterContext }).finally(() => clusterContext.clusterLog.close());
}

import { holdsShards, wipeShards } from '../cluster/changelog/disk.ts';
import { resetPipeline } from '../engine/edits/reset.ts';
import { repeatsSentence } from '../engine/edits/topic-chains.ts';
import { edgeAncestorsOf, type Pipeline } from '../plan/plan.ts';
import { hasState, openStore } from '../store/lmdb-store.ts';
import { Failure } from '../system/failure.ts';
import { loadSettings } from '../topology/file.ts';
import { type Invocation, noPipeline, topologyOf } from './invocation.ts';
import { otherStateHint } from './other-state.ts';
import { stateOf } from './settings.ts';

export async function reset(invocation: Invocation, name: string, { yes = false }: { yes?: boolean }): Promise<number> {
  const { terminal } = invocation;
  const { stateFolder, pipelineNames, readersOf, cluster } = await stateOf(invocation);
  const place = cluster ? 'the cluster' : stateFolder;
  const store = hasState(stateFolder) ? await openStore(stateFolder, 'write') : undefined;
  try {
    const readers = readersOf(name);
    if (readers.length > 0) terminal.log.warn(repeatsSentence(name, readers));
    const downstream = await downstreamOf(invocation, name);
    if (downstream.length > 0) {
      terminal.log.warn(`The pipelines that read ${name} start afresh too, at the next run: ${downstream.join(', ')}.`);
    }
    const what = `state, positions${cluster ? ', undelivered rows' : ''} and rejects`;
    const question = `Forget the ${what} of ${name} in ${place}? Its append sinks will get rows again.`;
    if ((store || cluster) && !yes && !(await terminal.confirm(question))) {
      terminal.log.info('Nothing was changed.');
      return 1;
    }
    const inCluster = cluster ? await resetCluster(invocation, name) : holdsShards(stateFolder, name);
    const forgotten = (store !== undefined && (await resetPipeline(store, name))) || inCluster;
    await wipeShards(stateFolder, name);
    if (inCluster && !cluster)
      terminal.log.warn(`The cluster's state of ${name} stays in Kafka, until a reset with "cluster" in the topology.`);
    if (!forgotten && !pipelineNames.includes(name)) throw noPipeline(name, pipelineNames);
    const hint = store || cluster || forgotten ? '' : otherStateHint(stateFolder);
    if (hint) throw new Failure(`Nothing was forgotten, since there is no state in ${stateFolder}. ${hint}`);
    await terminal.print(forgotten ? `Forgot the state of ${name}.\n` : `${name} has no state in ${place}.\n`);
    return 0;
  } finally {
    await store?.close();
  }
}

/** None while the topology has mistakes, which must not stand in the way of a reset. */
async function downstreamOf(invocation: Invocation, name: string): Promise<string[]> {
  const { pipelines } = await topologyOf(invocation, { offline: true }).catch((error) => {
    if (error instanceof Failure) return { pipelines: [] };
    throw error;
  });
  const reads = (reader: Pipeline): boolean => [...edgeAncestorsOf(reader)].some((upstream) => upstream.name === name);
  return pipelines.filter(reads).map((reader) => reader.name);
}

async function resetCluster({ terminal, topologyFile, stateFolder }: Invocation, name: string): Promise<boolean> {
  const settings = await loadSettings(topologyFile, { stateFolder, needs: 'cluster' });
  if (!settings.cluster) return false;
  terminal.redact = settings.redact;
  const [{ clusterContextOf }, { resetInCluster }] = await Promise.all([
    import('./clustered.ts'),
    import('../cluster/manifest/reset.ts'),
  ]);
  const clusterContext = clusterContextOf(settings, settings.cluster, terminal.log);
  return resetInCluster(clusterContext, name).finally(() => clusterContext.clusterLog.close());
}

import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { UsageFailure } from '../system/failure.ts';
import { loadSettings, type Outline } from '../topology/file.ts';
import { defaultTopologyFile, type Invocation } from './invocation.ts';

export function hasNoTopology({ topologyFile }: Invocation): boolean {
  return topologyFile === defaultTopologyFile && !existsSync(topologyFile);
}

/** For commands that work on the state folder alone, even while a pipeline is half edited. `--state` needs no file. */
export async function stateOf(
  invocation: Invocation,
): Promise<Pick<Outline, 'stateFolder' | 'pipelineNames' | 'readersOf' | 'cluster'>> {
  const { topologyFile, stateFolder } = invocation;
  if (stateFolder && hasNoTopology(invocation))
    return { stateFolder: resolve(stateFolder), pipelineNames: [], readersOf: () => [], cluster: null };
  return loadSettings(topologyFile, { stateFolder, needs: 'folder' });
}

/** For `backup` and `restore`. */
export async function folderToCopy(invocation: Invocation): Promise<string> {
  const { stateFolder, cluster } = await stateOf(invocation);
  if (!cluster) return stateFolder;
  throw new UsageFailure(
    "A cluster's state lies in its Kafka topics, and the state folder is only a cache. An instance that lacks it rebuilds it.",
  );
}

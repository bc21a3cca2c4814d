import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { loadSettings, type Outline } from '../topology/file.ts';
import type { Invocation } from './invocation.ts';
import { defaultTopologyFile } from './program.ts';

export function hasNoTopology({ topologyFile }: Invocation): boolean {
  return topologyFile === defaultTopologyFile && !existsSync(topologyFile);
}

/** For commands that work on the state folder alone, even while a pipeline is half edited. `--state` needs no file. */
export async function stateOf(invocation: Invocation): Promise<Pick<Outline, 'stateFolder' | 'pipelineNames'>> {
  const { topologyFile, stateFolder } = invocation;
  if (stateFolder && hasNoTopology(invocation)) return { stateFolder: resolve(stateFolder), pipelineNames: [] };
  return loadSettings(topologyFile, { stateFolder, kafka: false });
}

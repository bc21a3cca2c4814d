import { choices } from '../plan/checking/spelling.ts';
import type { Pipeline, Topology } from '../plan/plan.ts';
import { UsageFailure } from '../system/failure.ts';
import type { Terminal } from './terminal.ts';

export const defaultTopologyFile = 'topology.yaml';

/** What every command is given. */
export interface Invocation {
  terminal: Terminal;
  /** From `-t`. */
  topologyFile: string;
  /** From `--state`. */
  stateFolder: string | undefined;
}

export async function topologyOf(
  { terminal, topologyFile, stateFolder }: Invocation,
  { offline = false } = {},
): Promise<Topology> {
  const { loadTopology } = await import('../topology/load.ts');
  const topology = await loadTopology(topologyFile, { stateFolder, offline });
  terminal.redact = topology.redact;
  return topology;
}

export function pipelineNamed({ pipelines }: Topology, name: string): Pipeline {
  const pipeline = pipelines.find((each) => each.name === name);
  if (pipeline) return pipeline;
  throw noPipeline(
    name,
    pipelines.map((each) => each.name),
  );
}

export function noPipeline(name: string, names: string[]): UsageFailure {
  return new UsageFailure(`There is no pipeline "${name}". ${names.length > 0 ? choices(name, names) : ''}`.trim());
}

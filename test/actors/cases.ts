import { join } from 'node:path';
import { stringify } from 'yaml';
import type { Pipeline } from '../../src/plan/plan.ts';
import { silentLog } from '../../src/system/log.ts';
import { readCases } from '../../src/testing/case-file.ts';
import { runCase, stateColumnsOf } from '../../src/testing/run-case.ts';
import { loadTopology } from '../../src/topology/load.ts';
import { folderWith } from '../support/weir.ts';

type Files = Record<string, string>;

export function topologyText(pipeline: object): string {
  const usual = { from: { topic: 'in' }, fields: { id: 'string', n: 'double' }, key: 'id' };
  return stringify({ pipelines: { main: { ...usual, ...pipeline } } });
}

/** A pipeline of `id` and `n`, keyed by `id`, unless it says otherwise. */
export async function planned(pipeline: object, files: Files = {}): Promise<Pipeline> {
  const folder = folderWith({ ...files, 'topology.yaml': topologyText(pipeline) });
  return (await loadTopology(join(folder, 'topology.yaml'))).pipelines[0];
}

/** Runs the steps of a case, which starts at 2026-01-01T00:00:00Z, and gives what went wrong. */
export async function failureOf(pipeline: object, steps: unknown[], files: Files = {}): Promise<string> {
  const cases = stringify({ cases: [{ name: 'case', steps }] });
  const folder = folderWith({ ...files, 'topology.yaml': topologyText(pipeline), 'cases.yaml': cases });
  const topology = () => loadTopology(join(folder, 'topology.yaml'));
  const [only] = await readCases(join(folder, 'cases.yaml'), { topology, stateColumns: stateColumnsOf });
  return (await runCase(only, silentLog)).join('\n');
}

export function send(id: string, ...values: (number | null)[]): object {
  return { send: values.map((n) => ({ id, n })) };
}

import type { Topology } from '../plan/plan.ts';
import { type Case, casesFileOf } from '../testing/case.ts';
import { readCases } from '../testing/case-file.ts';
import { runCase, stateColumnsOf } from '../testing/run-case.ts';
import { loadTopology } from '../topology/load.ts';
import { type Invocation, topologyOf } from './invocation.ts';
import { counted } from './progress.ts';

export async function test(invocation: Invocation, files: string[]): Promise<number> {
  const { terminal, topologyFile } = invocation;
  const asWritten = await topologyOf(invocation, { offline: true });
  const topology = async (variables: Record<string, string>): Promise<Topology> =>
    Object.keys(variables).length === 0
      ? asWritten
      : loadTopology(topologyFile, { env: { ...process.env, ...variables }, offline: true });
  const cases: Case[] = [];
  for (const file of files.length > 0 ? files : [casesFileOf(topologyFile)]) {
    cases.push(...(await readCases(file, { topology, stateColumns: stateColumnsOf })));
  }

  let failed = 0;
  for (const each of cases) {
    const lines = await runCase(each, terminal.log);
    if (lines.length > 0) failed++;
    const verdict = `${lines.length > 0 ? 'FAIL' : 'ok  '}  ${each.pipeline.name}: ${each.name}`;
    await terminal.print(terminal.redact(`${[verdict, ...lines].join('\n      ')}\n`));
  }
  await terminal.print(`\n${counted(cases.length, 'case')}: ${cases.length - failed} passed, ${failed} failed.\n`);
  return failed > 0 ? 1 : 0;
}

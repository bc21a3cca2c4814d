import { type OutputFormat, renderRows } from '../formats/output/render.ts';
import { rejectColumns } from '../values/reject.ts';
import { type Invocation, pipelineNamed, topologyOf } from './invocation.ts';
import { firstRows, printFromSnapshot } from './stored.ts';

export async function printRejects(
  invocation: Invocation,
  name: string,
  { limit, format }: { limit?: number; format: OutputFormat },
): Promise<void> {
  const topology = await topologyOf(invocation, { offline: true });
  await printFromSnapshot(invocation, topology, pipelineNamed(topology, name), (snapshot) =>
    renderRows(format, rejectColumns, firstRows(snapshot.rejects(), limit)),
  );
}

import { sep } from 'node:path';
import { inputsOf, type Pipeline } from '../plan/plan.ts';
import type { SinkPlan } from '../plan/sink.ts';
import { readsTopic, type SourcePlan } from '../plan/source-kind.ts';
import type { PlacedPipeline } from './pipeline.ts';

/** Fills in each pipeline's `upstream` and `writers`, and puts it after those. Otherwise the file's order stays. */
export function orderPipelines(pipelines: PlacedPipeline[]): Pipeline[] {
  const ordered = new Set<Pipeline>();
  const visit = (reader: PlacedPipeline, readers: PlacedPipeline[]): void => {
    if (ordered.has(reader.plan)) return;
    const trail = [reader, ...readers];
    for (const writer of pipelines) {
      const sink = writer.sinks.find(({ plan }) => feeds(plan, reader.plan.source));
      if (!sink && !inputsOf(reader.plan).some(({ edge }) => edge?.from === writer.plan)) continue;
      reader.plan.upstream.push(writer.plan.name);
      if (sink) reader.plan.writers.push(writer.plan.name);
      if (!trail.includes(writer)) {
        visit(writer, trail);
        continue;
      }
      const circle = [writer, ...trail.slice(0, trail.indexOf(writer) + 1)].map(({ plan }) => plan.name).join(' → ');
      const cause = sink ? 'what this sink writes. Write somewhere else.' : 'a pipeline that reads what it writes.';
      (sink?.place ?? reader.place).problem(
        `Rows would go round for ever (${circle}), since ${reader.plan.name} reads ${cause}`,
      );
    }
    ordered.add(reader.plan);
  };
  for (const pipeline of pipelines) visit(pipeline, []);
  return [...ordered];
}

export function feeds(sink: SinkPlan, source: SourcePlan): boolean {
  if (sink.topic !== undefined) return readsTopic(source, sink.topic);
  return sink.path !== undefined && (source.reads?.(sink.path) ?? false);
}

/** A file or folder has one writer, since each cuts it back to its own last commit. */
export function checkPaths(pipelines: PlacedPipeline[], topologyFile: string, stateFolder: string): void {
  const writers = new Map<string, string>();
  for (const { plan: pipeline, sinks } of pipelines) {
    for (const { plan, place } of sinks) {
      if (plan.path === undefined) continue;
      const at = place.get(plan.kind);
      const other = writers.get(plan.path);
      if (other !== undefined)
        at.problem(
          `A sink of ${other} writes here already, and two would spoil each other's rows. Choose another path.`,
        );
      else if (plan.path === topologyFile) at.problem('This is the topology file itself. Choose another path.');
      else if (`${plan.path}${sep}`.startsWith(`${stateFolder}${sep}`))
        at.problem('This is in the state folder. Choose another path.');
      writers.set(plan.path, other ?? pipeline.name);
    }
  }
}

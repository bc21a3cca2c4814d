import type { SinkPlan } from '../plan/sink.ts';
import type { PlacedSink } from './outputs.ts';
import type { PlacedPipeline } from './pipeline.ts';

interface Use extends PlacedSink {
  pipeline: string;
  /** The destination as it was written. */
  name: string;
}

/** A sink in table mode deletes what is not in its result, so it must have its destination to itself. */
export function checkSinkConflicts(pipelines: readonly PlacedPipeline[]): void {
  const uses = new Map<string, Use[]>();
  for (const { plan: pipeline, sinks } of pipelines) {
    for (const sink of sinks) {
      const destination = destinationOf(sink.plan, pipeline.name);
      if (!destination) continue;
      const use = { ...sink, pipeline: pipeline.name, name: destination.name };
      const earlier = uses.get(destination.key) ?? [];
      const rival = earlier.find((other) => other.plan.mode === 'table') ?? earlier[0];
      if (rival) report(use, rival);
      uses.set(destination.key, [...earlier, use]);
    }
  }
}

function destinationOf(plan: SinkPlan, pipeline: string): { key: string; name: string } | undefined {
  if (plan.topic !== undefined) return { key: `topic ${plan.topic}`, name: `topic ${plan.topic}` };
  return plan.destination?.(pipeline);
}

function report({ plan, place, name }: Use, rival: Use): void {
  const tables = [plan, rival.plan].filter(({ mode }) => mode === 'table').length;
  if (name !== rival.name) {
    place.problem(
      `The server cuts names short, so ${name} is ${rival.name}, which ${rival.pipeline} writes. Give it a shorter name.`,
    );
  } else if (tables === 1 && plan.topic !== undefined) {
    place.warn(`${rival.pipeline} writes ${name} too. When the table is filled anew, all other keys get tombstones.`);
  } else if (tables > 0) {
    place.problem(
      `${rival.pipeline} writes ${name} too, and a sink in table mode deletes the rows that are not its own. ` +
        'Give each sink its own, or use mode: append for both.',
    );
  }
}

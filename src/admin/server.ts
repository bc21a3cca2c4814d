import type { Engine } from '../engine/engine.ts';
import { engineCommits, engineMeasured, engineOverview, engineReading } from './one-machine.ts';
import { changesRoute } from './routes/changes.ts';
import { healthRoutes } from './routes/health.ts';
import { metricsRoute } from './routes/metrics.ts';
import { pipelineRoutes } from './routes/pipelines.ts';
import { stateRoutes } from './routes/state.ts';
import { type Admin, type Serving, serve } from './serve.ts';

/** Serves the API, the metrics and the live page. */
export function startAdmin({ engine, ...serving }: Serving & { engine: Engine }): Promise<Admin> {
  const { topology } = serving;
  const { name, redact, redactData } = topology;
  return serve(serving, (closing) => [
    ...pipelineRoutes(redact(name), engineOverview(engine, redact)),
    ...stateRoutes(engineReading(engine, redactData)),
    changesRoute((pipeline) => engineCommits(engine, pipeline), redactData),
    metricsRoute(engineMeasured(engine, topology), closing),
    ...healthRoutes(() => [...engine.pipelines.values()].map((pipeline) => pipeline.status().phase)),
  ]);
}

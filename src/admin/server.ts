import type { Engine } from '../engine/engine.ts';
import { engineCommits, engineMeasured, engineOutput, engineOverview, engineReading } from './one-machine.ts';
import { changesRoute } from './routes/changes.ts';
import { healthRoutes } from './routes/health.ts';
import { historyRoute } from './routes/history.ts';
import { metricsRoute } from './routes/metrics.ts';
import { outputRoute } from './routes/output.ts';
import { pipelineRoutes } from './routes/pipelines.ts';
import { stateRoutes } from './routes/state.ts';
import { type Admin, type Serving, serve } from './serve.ts';

/** Serves the API, the metrics and the live page. */
export function startAdmin({ engine, ...serving }: Serving & { engine: Engine }): Promise<Admin> {
  const { topology } = serving;
  const { name, redact, redactData } = topology;
  const overview = engineOverview(engine, redact);
  return serve(serving, (closing) => [
    ...pipelineRoutes(redact(name), overview),
    historyRoute({ overview, pipelines: engine.pipelines, everyMs: 1000 }, closing),
    outputRoute(engineOutput(engine), redactData),
    ...stateRoutes(engineReading(engine, redactData)),
    changesRoute((pipeline) => engineCommits(engine, pipeline), redactData),
    metricsRoute(engineMeasured(engine, topology), closing),
    ...healthRoutes(() => [...engine.pipelines.values()].map((pipeline) => pipeline.status().phase)),
  ]);
}

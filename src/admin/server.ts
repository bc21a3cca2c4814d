import type { Engine } from '../engine/engine.ts';
import type { Log } from '../system/log.ts';
import type { Topics } from '../topics/topics.ts';
import type { Topology } from '../topology/plan.ts';
import { listen } from './listen.ts';
import { openApiRoute } from './openapi.ts';
import { changesRoute } from './routes/changes.ts';
import { healthRoutes } from './routes/health.ts';
import { metricsRoute } from './routes/metrics.ts';
import { pageRoutes } from './routes/page.ts';
import { pipelineRoutes } from './routes/pipelines.ts';
import { stateRoutes } from './routes/state.ts';
import { topicRoute } from './routes/topics.ts';

export interface AdminOptions {
  topology: Topology;
  engine: Engine;
  topics: Topics;
  log: Log;
  /** In place of the topology's. */
  port?: number;
}

export interface Admin {
  url: string;
  /** Cuts open streams off. Once it resolves, no snapshot is held. */
  close(): Promise<void>;
}

/** Serves the API, the metrics and the live page. */
export async function startAdmin({ topology, engine, topics, log, port }: AdminOptions): Promise<Admin> {
  const { redact, redactData } = topology;
  const closing = new AbortController();
  const routes = [
    ...pipelineRoutes(engine, topology),
    ...stateRoutes(engine, redactData),
    changesRoute(engine, redactData),
    topicRoute(topology, topics, closing.signal),
    metricsRoute(engine, topology, closing.signal),
    ...healthRoutes(engine),
    ...pageRoutes(topology.admin.token),
  ];
  routes.push(openApiRoute([...routes], Boolean(topology.admin.token)));
  const admin = { ...topology.admin, port: port ?? topology.admin.port };
  return listen(routes, { admin, redact, log, closing });
}

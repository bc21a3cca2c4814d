import type { Topology } from '../plan/plan.ts';
import type { Topics } from '../plan/topics.ts';
import type { Log } from '../system/log.ts';
import { listen } from './listen.ts';
import { openApiRoute } from './openapi.ts';
import type { Route } from './route.ts';
import { messagesRoute } from './routes/messages.ts';
import { pageRoutes } from './routes/page.ts';
import { topicRoute } from './routes/topics.ts';

export interface Serving {
  topology: Topology;
  topics: Topics;
  log: Log;
  /** Overrides the topology's port. */
  port?: number;
}

export interface Admin {
  url: string;
  /** Cuts open streams off. Once it resolves, no snapshot is held. */
  close(): Promise<void>;
}

/** Serves the routes of the pipelines, together with those that are the same wherever the pipelines run. */
export async function serve(
  { topology, topics, log, port }: Serving,
  routesUntil: (closing: AbortSignal) => Route[],
): Promise<Admin> {
  const { token } = topology.admin;
  const closing = new AbortController();
  const routes = [
    ...routesUntil(closing.signal),
    topicRoute(topology, topics, closing.signal),
    messagesRoute(topology, topics),
    ...pageRoutes(token),
  ];
  const admin = { ...topology.admin, port: port ?? topology.admin.port };
  return listen([...routes, openApiRoute(routes, Boolean(token))], { admin, redact: topology.redact, log, closing });
}

import { z } from 'zod';
import type { Engine, RunningPipeline } from '../../engine/engine.ts';
import type { Topology } from '../../topology/plan.ts';
import { commitSeconds, registryOf } from '../metrics/registry.ts';
import { readStateValues, type StateValues } from '../metrics/state-values.ts';
import { type Route, route } from '../route.ts';
import { Turns } from '../turns.ts';

/** It times commits until `closing` aborts. */
export function metricsRoute(engine: Engine, { redact, redactData }: Topology, closing: AbortSignal): Route {
  const commits = commitSeconds();
  const unwatches = [...engine.pipelines].map(([pipeline, running]) => {
    commits.zero({ pipeline });
    return running.watch(({ durationMs }) => commits.observe({ pipeline }, durationMs / 1000), { rows: false });
  });
  closing.addEventListener('abort', () => {
    for (const unwatch of unwatches) unwatch();
  });

  async function scrape(): Promise<string> {
    const turns = new Turns(closing);
    const states = new Map<RunningPipeline, StateValues>();
    for (const pipeline of engine.pipelines.values()) {
      states.set(pipeline, await readStateValues(pipeline, redactData, turns));
    }
    const registry = registryOf(states, redact);
    registry.registerMetric(commits);
    return registry.metrics();
  }

  // Scrapes that overlap share one reading, so they hold one snapshot between them.
  let scraping: Promise<string> | undefined;
  return route({
    id: 'getMetrics',
    method: 'GET',
    url: '/metrics',
    summary: 'Metrics for Prometheus',
    answers: { 'text/plain': z.string() },
    async handle({ reply }) {
      scraping ??= scrape().finally(() => {
        scraping = undefined;
      });
      const text = await scraping;
      reply.type('text/plain; version=0.0.4; charset=utf-8');
      return text;
    },
  });
}

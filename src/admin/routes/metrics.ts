import type { Registry } from 'prom-client';
import { z } from 'zod';
import type { CommitNotice } from '../../engine/engine.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { commitSeconds } from '../metrics/registry.ts';
import { type Route, route } from '../route.ts';
import { Turns } from '../turns.ts';

/** The pipelines, or their tasks, that this process runs. */
export interface Measured {
  pipelines: ReadonlyMap<
    string,
    { plan: Pipeline; watch(listener: (commit: CommitNotice) => void, wants: { rows: false }): () => void }
  >;
  measure(turns: Turns): Promise<Registry>;
}

/** Serves /metrics, and times commits until `closing` aborts. */
export function metricsRoute({ pipelines, measure }: Measured, closing: AbortSignal): Route {
  const commits = commitSeconds();
  const unwatches = [...pipelines].map(([pipeline, running]) => {
    commits.zero({ pipeline });
    return running.watch(({ durationMs }) => commits.observe({ pipeline }, durationMs / 1000), { rows: false });
  });
  closing.addEventListener('abort', () => {
    for (const unwatch of unwatches) unwatch();
  });

  async function scrape(): Promise<string> {
    const registry = await measure(new Turns(closing));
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

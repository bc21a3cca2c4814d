import { setTimeout as sleep } from 'node:timers/promises';
import { PipelineHistory } from '../history.ts';
import { pipelineNamed, type Route, route } from '../route.ts';
import { type Description, historySchema } from '../schemas.ts';
import type { Measured } from './metrics.ts';
import type { Overview } from './pipelines.ts';

interface Sampling {
  overview: Pick<Overview<Pick<Description, 'name' | 'counts' | 'lag'> & { partial?: boolean }>, 'all'>;
  pipelines: Measured['pipelines'];
  everyMs: number;
}

/** Samples every pipeline until `closing` aborts. */
export function historyRoute({ overview, pipelines, everyMs }: Sampling, closing: AbortSignal): Route {
  const histories = new Map<string, PipelineHistory>();
  const unwatches = [...pipelines].map(([name, pipeline]) => {
    const history = new PipelineHistory(everyMs, pipeline.plan.triggerMs ?? 0);
    histories.set(name, history);
    return pipeline.watch(({ durationMs }) => history.committed(durationMs), { rows: false });
  });
  closing.addEventListener('abort', () => {
    for (const unwatch of unwatches) unwatch();
  });

  async function keepSampling(): Promise<void> {
    while (!closing.aborted) {
      // A status that cannot be read leaves a gap. Its cause is reported by /v1/pipelines.
      const described = await overview.all(closing).catch(() => []);
      for (const [name, history] of histories) {
        const found = described.find((each) => each.name === name);
        history.add(Date.now(), found && !found.partial ? { records: found.counts.records, lag: found.lag } : null);
      }
      await sleep(everyMs, undefined, { signal: closing, ref: false }).catch(() => {});
    }
  }
  void keepSampling();

  return route({
    id: 'getHistory',
    method: 'GET',
    url: '/v1/pipelines/:name/history',
    summary: 'Rate, lag and commit time since this process began',
    answers: { 'application/json': historySchema },
    handle: ({ name }) => pipelineNamed({ pipelines: histories }, name).describe(),
  });
}

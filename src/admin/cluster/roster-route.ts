import { z } from 'zod';
import type { Instance } from '../../cluster/instance.ts';
import type { Redact } from '../redaction.ts';
import { type Route, route } from '../route.ts';
import type { Surveyor, Task } from './survey.ts';

const numbers = z.array(z.int());

const schema = z.object({
  self: z
    .string()
    .nullable()
    .describe('The instance that answers; null, with no instances, while it is not in the cluster.'),
  shards: z.int().describe('Of each pipeline.'),
  instances: z.array(
    z.object({
      url: z.string(),
      error: z.string().nullable().describe('Why it does not answer.'),
      owns: z.array(z.object({ pipeline: z.string(), shards: numbers, partitions: numbers })),
    }),
  ),
});

export function rosterRoute(instance: Instance, survey: Surveyor, redact: Redact): Route {
  return route({
    id: 'getCluster',
    method: 'GET',
    url: '/v1/cluster',
    summary: 'The instances, and what each owns',
    answers: { 'application/json': schema },
    async handle({ signal }): Promise<z.infer<typeof schema>> {
      const { self, silences, tasksOf } = await survey({ pipelines: [] }, signal);
      const pipelines = [...instance.pipelines.keys()].map((pipeline) => ({ pipeline, ...tasksOf(pipeline) }));
      const instances = [...silences].map(([url, error]) => {
        const owned = (tasks: Task<unknown>[]): number[] =>
          tasks.filter(({ owner }) => owner === url).map(({ number }) => number);
        const owns = pipelines.map(({ pipeline, shards, folds }) => ({
          pipeline,
          shards: owned(shards),
          partitions: owned(folds),
        }));
        return { url: redact(url), error: error && redact(error), owns };
      });
      return { self: self && redact(self), shards: instance.shards, instances };
    },
  });
}

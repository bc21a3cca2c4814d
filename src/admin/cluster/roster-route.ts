import type { Instance } from '../../cluster/instance.ts';
import type { Redact } from '../redaction.ts';
import { type Route, route } from '../route.ts';
import { type Roster, rosterSchema } from '../schemas.ts';
import type { Surveyor, Task } from './survey.ts';

export function rosterRoute(instance: Instance, survey: Surveyor, redact: Redact): Route {
  return route({
    id: 'getCluster',
    method: 'GET',
    url: '/v1/cluster',
    summary: 'The instances, and what each owns',
    answers: { 'application/json': rosterSchema },
    async handle({ signal }): Promise<Roster> {
      const { self, silences, tasksOf } = await survey({ pipelines: [] }, signal);
      const pipelines = [...instance.pipelines.keys()].map((pipeline) => ({ pipeline, ...tasksOf(pipeline) }));
      const instances = [...silences].map(([url, error]) => {
        const owned = (tasks: Task<unknown>[]): number[] =>
          tasks.filter(({ owner }) => owner === url).map(({ number }) => number);
        const owns = pipelines.map(({ pipeline, shards, folds, rightFolds }) => ({
          pipeline,
          shards: owned(shards),
          partitions: owned(folds),
          ...(rightFolds.length > 0 && { right_partitions: owned(rightFolds) }),
        }));
        return { url: redact(url), error: error && redact(error), owns };
      });
      return { self: self && redact(self), shards: instance.shards, instances };
    },
  });
}

import { z } from 'zod';
import { type Call, type Route, route } from '../route.ts';
import { pageSchema } from '../schemas.ts';
import { answersOf } from '../state/answer.ts';
import { keyedQuery, type RejectsQuery, rejectsQuery, type StateQuery, stateQuery } from '../state/query.ts';

/** Answers from wherever the rows are kept. */
export interface Reading {
  /** The extra fields of its pages, such as a cluster's `shards`. */
  about: z.ZodRawShape;
  state(call: Call<StateQuery>): Promise<void>;
  rejects(call: Call<RejectsQuery>): Promise<void>;
}

export function stateRoutes({ about, state, rejects }: Reading): Route[] {
  const statePage = z.object({
    batch: z.int(),
    positions: z.array(z.object({ partition: z.int(), offset: z.int() })),
    ...about,
    ...pageSchema.shape,
  });
  return [
    route({
      id: 'getState',
      method: 'GET',
      url: '/v1/pipelines/:name/state',
      summary: 'The state, all from one commit, in order of window and key',
      query: stateQuery,
      answers: answersOf(statePage),
      handle: state,
    }),
    route({
      id: 'getStateOfKey',
      method: 'GET',
      url: '/v1/pipelines/:name/state/*',
      summary: 'The state of one key, or of a leading part of a composite key',
      query: keyedQuery,
      answers: answersOf(statePage),
      handle: state,
    }),
    route({
      id: 'getRejects',
      method: 'GET',
      url: '/v1/pipelines/:name/rejects',
      summary: 'The rejects that are kept, oldest first',
      query: rejectsQuery,
      answers: answersOf(z.object({ ...about, ...pageSchema.shape })),
      handle: rejects,
    }),
  ];
}

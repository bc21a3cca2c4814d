import { z } from 'zod';
import { type Route, route } from '../route.ts';

/** Describes and steers whole pipelines, wherever they run. */
export interface Overview<Described> {
  schema: z.ZodType<Described>;
  all(signal: AbortSignal): Promise<Described[]>;
  one(name: string, signal: AbortSignal): Promise<Described>;
  control(name: string, action: 'pause' | 'resume', signal: AbortSignal): Promise<Described>;
}

export function pipelineRoutes<Described>(topologyName: string, overview: Overview<Described>): Route[] {
  const { schema } = overview;
  const control = (action: 'pause' | 'resume', summary: string): Route =>
    route({
      id: `${action}Pipeline`,
      method: 'POST',
      url: `/v1/pipelines/:name/${action}`,
      summary,
      answers: { 'application/json': schema },
      handle: ({ name, signal }) => overview.control(name, action, signal),
    });

  return [
    route({
      id: 'listPipelines',
      method: 'GET',
      url: '/v1/pipelines',
      summary: 'Every pipeline, each after those it reads from',
      answers: { 'application/json': z.object({ name: z.string(), pipelines: z.array(schema) }) },
      handle: async ({ signal }) => ({ name: topologyName, pipelines: await overview.all(signal) }),
    }),
    route({
      id: 'getPipeline',
      method: 'GET',
      url: '/v1/pipelines/:name',
      summary: 'What a pipeline is, how far it has come, and what it waits for',
      answers: { 'application/json': schema },
      handle: ({ name, signal }) => overview.one(name, signal),
    }),
    control('pause', 'Stop reading, until resumed or restarted'),
    control('resume', 'Go on after a pause, or start a failed pipeline again'),
  ];
}

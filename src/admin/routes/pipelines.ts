import { z } from 'zod';
import type { Engine } from '../../engine/engine.ts';
import type { Topology } from '../../topology/plan.ts';
import { describePipeline, pipelineSchema } from '../pipeline-description.ts';
import { pipelineNamed, type Route, route } from '../route.ts';

export function pipelineRoutes(engine: Engine, { name, redact }: Topology): Route[] {
  const control = (action: 'pause' | 'resume', summary: string): Route =>
    route({
      id: `${action}Pipeline`,
      method: 'POST',
      url: `/v1/pipelines/:name/${action}`,
      summary,
      answers: { 'application/json': pipelineSchema },
      handle(call) {
        const pipeline = pipelineNamed(engine, call.name);
        pipeline[action]();
        return describePipeline(pipeline, redact);
      },
    });

  return [
    route({
      id: 'listPipelines',
      method: 'GET',
      url: '/v1/pipelines',
      summary: 'Every pipeline, each after those it reads from',
      answers: { 'application/json': z.object({ name: z.string(), pipelines: z.array(pipelineSchema) }) },
      handle: () => ({
        name: redact(name),
        pipelines: [...engine.pipelines.values()].map((pipeline) => describePipeline(pipeline, redact)),
      }),
    }),
    route({
      id: 'getPipeline',
      method: 'GET',
      url: '/v1/pipelines/:name',
      summary: 'What a pipeline is, how far it has come, and what it waits for',
      answers: { 'application/json': pipelineSchema },
      handle: (call) => describePipeline(pipelineNamed(engine, call.name), redact),
    }),
    control('pause', 'Stop reading, until resumed or restarted'),
    control('resume', 'Go on after a pause, or start a failed pipeline again'),
  ];
}

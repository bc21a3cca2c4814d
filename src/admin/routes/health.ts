import { z } from 'zod';
import type { Phase } from '../../engine/engine.ts';
import { ApiError } from '../api-error.ts';
import { type Route, route } from '../route.ts';

const unready: Phase[] = ['starting', 'restoring', 'backing_off', 'failed'];
const answers = { 'application/json': z.object({ status: z.literal('ok') }) };

/** These routes need no token, so they name no pipeline. `phasesNow` gives the phases of this process's tasks. */
export function healthRoutes(phasesNow: () => Phase[]): Route[] {
  return [
    route({
      id: 'getHealth',
      method: 'GET',
      url: '/healthz',
      summary: 'Whether the process answers',
      openTo: 'anyone',
      answers,
      handle: () => ({ status: 'ok' }),
    }),
    route({
      id: 'getReadiness',
      method: 'GET',
      url: '/readyz',
      summary: 'Whether every pipeline has started, and none has failed or is backing off',
      openTo: 'anyone',
      answers,
      handle() {
        const phases = phasesNow();
        const phase = unready.findLast((candidate) => phases.includes(candidate));
        if (phase) throw new ApiError('not_ready', `A pipeline's status is ${phase}. See /v1/pipelines.`);
        return { status: 'ok' };
      },
    }),
  ];
}

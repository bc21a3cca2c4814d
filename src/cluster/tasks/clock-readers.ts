// Telling the time costs commits while no record comes, so tasks do it only for pipelines that go by the clock.
import { edgeAncestorsOf, type Pipeline } from '../../plan/plan.ts';

function goesByClock({ ttlMs, time, operator }: Pipeline): boolean {
  return ttlMs !== null || time.idleMs !== null || (time.kind === 'record' && operator.timers !== 'none');
}

/** Whether a pipeline behind its edge, however far down, must know how far it has read by the clock. */
export function isReadByClock({ name }: Pipeline, pipelines: readonly Pipeline[]): boolean {
  return pipelines.some((each) => goesByClock(each) && [...edgeAncestorsOf(each)].some((above) => above.name === name));
}

/** Whether its shards need progress even while no record comes. */
export function followsClock(plan: Pipeline, pipelines: readonly Pipeline[]): boolean {
  return goesByClock(plan) || isReadByClock(plan, pipelines);
}

import type { Instance } from '../../cluster/instance.ts';
import { edgeAncestorsOf, type Pipeline } from '../../plan/plan.ts';
import { ApiError } from '../api-error.ts';
import { describePipeline } from '../pipeline-description.ts';
import type { Redact } from '../redaction.ts';
import { pipelineNamed } from '../route.ts';
import type { Overview } from '../routes/pipelines.ts';
import { type ClusterDescription, clusterPipelineSchema } from '../schemas.ts';
import { notJoined } from './owners.ts';
import type { Survey, Surveyor, Tasks } from './survey.ts';
import { judge, taskPhaseOf } from './task-phase.ts';
import { allFolds, totalsOf } from './totals.ts';

export function clusterOverview(instance: Instance, survey: Surveyor, redact: Redact): Overview<ClusterDescription> {
  return {
    schema: clusterPipelineSchema,
    async all(signal) {
      const surveyed = await survey({ pipelines: [...instance.pipelines.keys()] }, signal);
      return [...instance.pipelines.values()].map(({ plan }) => describe(plan, surveyed, redact));
    },
    async one(name, signal) {
      const { plan } = pipelineNamed(instance, name);
      const pipelines = [plan, ...edgeAncestorsOf(plan)].map((each) => each.name);
      return describe(plan, await survey({ pipelines }, signal), redact);
    },
    async control(name, action, signal) {
      const { plan } = pipelineNamed(instance, name);
      const surveyed = await survey({ pipelines: [name], first: action }, signal);
      if (surveyed.self === null) throw new ApiError('not_ready', `${notJoined} Nothing was done; ask another.`);
      const unreached = [...surveyed.silences].flatMap(([url, why]) => (why ? [`${url} (${why})`] : []));
      if (unreached.length === 0) return describe(plan, surveyed, redact);
      throw new ApiError(
        'unavailable',
        `The ${action} of "${name}" may not have reached ${unreached.join(' or ')}. It holds on the other instances. Send it again.`,
      );
    },
  };
}

function describe(plan: Pipeline, survey: Survey, redact: Redact): ClusterDescription {
  const tasks = survey.tasksOf(plan.name);
  const totals = totalsOf(plan, tasks, redact);
  const { phase, error, waitingFor } = judge(plan, survey, tasks, totals);
  const described = describePipeline(plan, { ...totals, phase: 'running', error, waitingFor }, redact);
  const ofTask = (each: Tasks['folds' | 'shards'][number]) => ({
    owner: each.owner && redact(each.owner),
    status: taskPhaseOf(each),
    error: each.report?.error ?? null,
  });
  return {
    ...described,
    status: phase,
    partial: isPartial(tasks),
    partitions: described.partitions.map((partition, index) => ({ ...partition, ...ofTask(tasks.folds[index]) })),
    shards: tasks.shards.map((each) => ({
      shard: each.number,
      ...ofTask(each),
      batch: each.report?.status?.batch ?? null,
      actors: each.report?.status?.actors ?? null,
    })),
  };
}

/** A partition whose end is unknown hides its lag, unless its task says why, as when the topic does not exist. */
function isPartial(tasks: Tasks): boolean {
  return (
    tasks.shards.some(({ report }) => !report?.status) ||
    allFolds(tasks).some(({ report }) => !report || (report.end === null && !report.waitingFor))
  );
}

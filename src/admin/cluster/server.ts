import type { Instance } from '../../cluster/instance.ts';
import type { Phase } from '../../engine/engine.ts';
import { ApiError } from '../api-error.ts';
import { changesRoute } from '../routes/changes.ts';
import { healthRoutes } from '../routes/health.ts';
import { historyRoute } from '../routes/history.ts';
import { metricsRoute } from '../routes/metrics.ts';
import { outputRoute } from '../routes/output.ts';
import { pipelineRoutes } from '../routes/pipelines.ts';
import { stateRoutes } from '../routes/state.ts';
import { type Admin, type Serving, serve } from '../serve.ts';
import { clusterCommits, commitsQuestion } from './commits.ts';
import { clusterMeasured } from './measured.ts';
import { clusterOutput, outputQuestion } from './output.ts';
import { clusterOverview } from './overview.ts';
import { rowsQuestions } from './own-rows.ts';
import { questionRoute } from './question-route.ts';
import { clusterReading } from './reading.ts';
import { rosterRoute } from './roster-route.ts';
import { surveyor, tasksQuestion } from './survey.ts';

/** Serves the API, the metrics and the live page of one instance. It may be called before the instance has joined. */
export function startClusterAdmin({ instance, ...serving }: Serving & { instance: Instance }): Promise<Admin> {
  const { topology } = serving;
  const { name, admin, redact, redactData } = topology;
  const tasks = tasksQuestion(instance, redact);
  const rows = rowsQuestions(instance, redactData);
  const commits = commitsQuestion(instance, redactData);
  const survey = surveyor(instance, admin.token, tasks);
  const output = outputQuestion(instance, redactData);
  const overview = clusterOverview(instance, survey, redact);
  return serve(serving, (closing) => [
    ...pipelineRoutes(redact(name), overview),
    // Each sample asks every other instance, so they are taken less often than on one machine.
    historyRoute({ overview, pipelines: instance.pipelines, everyMs: 5000 }, closing),
    outputRoute(clusterOutput(instance, admin.token, output), redactData),
    ...stateRoutes(clusterReading(instance, topology, rows)),
    changesRoute((pipeline) => clusterCommits(instance, admin.token, commits, pipeline), redactData),
    rosterRoute(instance, survey, redact),
    metricsRoute(clusterMeasured(instance, survey, topology, closing), closing),
    ...healthRoutes(() => ownPhases(instance)),
    questionRoute(tasks, redact),
    questionRoute(rows.state, redact),
    questionRoute(rows.rejects, redact),
    questionRoute(commits, redact),
    questionRoute(output, redact),
  ]);
}

/** A task that this instance owns but has not begun counts as starting. */
function ownPhases(instance: Instance): Phase[] {
  const roster = instance.roster();
  if (!roster) throw new ApiError('not_ready', 'This instance is not in the cluster at the moment. See its log.');
  return [...instance.pipelines].flatMap(([name, local]) => {
    const { folds, shards } = local.tasks();
    const phasesOf = (owners: string[] = [], find: (number: number) => { phase: Phase } | undefined): Phase[] =>
      owners.flatMap((owner, number) => (owner === roster.self ? [find(number)?.phase ?? 'starting'] : []));
    const owners = roster.owners.get(name);
    return [
      ...phasesOf(owners?.partitions, (number) => folds.find(({ partition }) => partition === number)),
      ...phasesOf(owners?.shards, (number) => shards.find(({ shard }) => shard === number)),
    ];
  });
}

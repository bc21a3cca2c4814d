import type { FoldStatus, ShardStatus } from '../../cluster/instance.ts';
import type { Phase } from '../../engine/engine.ts';
import { numbered, waitingFor } from '../../engine/host/waiting.ts';
import { edgeAncestorsOf, type Pipeline } from '../../plan/plan.ts';
import { notJoined } from './owners.ts';
import type { Survey, Task, Tasks } from './survey.ts';
import { allFolds, statusesOf, type Totals } from './totals.ts';

/** `moving`: no owner runs it at the moment, as far as can be learned. */
export type TaskPhase = Phase | 'moving';

type AnyTask = Task<FoldStatus | ShardStatus>;

const worstFirst: TaskPhase[] = ['failed', 'backing_off', 'moving', 'starting', 'restoring', 'paused'];

/** In a cluster, a task ends only to be handed over. */
export function taskPhaseOf({ report }: AnyTask): TaskPhase {
  return !report || report.phase === 'draining' || report.phase === 'stopped' ? 'moving' : report.phase;
}

/** A pipeline's status is that of its worst task. */
export function judge(
  plan: Pipeline,
  survey: Survey,
  tasks: Tasks,
  totals: Totals,
): { phase: TaskPhase; error: string | null; waitingFor: string | null } {
  if (survey.self === null) return { phase: 'starting', error: null, waitingFor: notJoined };
  const all: AnyTask[] = [...tasks.shards, ...allFolds(tasks)];
  const phase = worstFirst.find((candidate) => all.some((task) => taskPhaseOf(task) === candidate)) ?? 'running';
  if (phase === 'running') return { phase, error: null, waitingFor: whileRunning(plan, survey, tasks, totals) };

  const worst = all.filter((task) => taskPhaseOf(task) === phase);
  const [{ owner, report }] = worst;
  const error = report?.error ?? null;
  const alike = (task: AnyTask): boolean =>
    task.owner === owner && worst.includes(task) && (task.report?.error ?? null) === error;
  const named = [
    ['shard', tasks.shards] as const,
    ['partition', tasks.folds] as const,
    ["the right side's partition", tasks.rightFolds] as const,
  ]
    .map(([noun, some]) => ({ noun, numbers: (some as AnyTask[]).filter(alike).map(({ number }) => number) }))
    .flatMap(({ noun, numbers }) => (numbers.length > 0 ? [numbered(noun, numbers)] : []))
    .join(', and ');
  const silence = owner && survey.silences.get(owner);
  const sentence = (): string => {
    if (phase === 'failed') return `The pipeline has failed in ${named}, on ${owner}: ${error}`;
    if (phase === 'backing_off')
      return `The pipeline will try again in ${named}, on ${owner}, after this error: ${error}`;
    if (phase === 'paused' && worst.length === all.length) return 'The pipeline is paused until it is resumed.';
    if (phase === 'paused') return `The pipeline is paused on ${owner}, but not everywhere. Pause or resume it again.`;
    // A rebuild says which step it is at.
    const step = phase === 'restoring' && allFolds(tasks).find((task) => task.report?.waitingFor)?.report?.waitingFor;
    if (step) return step;
    if (owner === null) return `It waits for an owner of ${named}.`;
    if (silence) return `It waits for ${named} to move, since the owner ${owner} does not answer (${silence}).`;
    return phase === 'moving'
      ? `It waits for ${named} to move to or from ${owner}.`
      : `It waits for ${owner} to restore ${named}.`;
  };
  return { phase, error, waitingFor: sentence() };
}

function whileRunning(
  plan: Pipeline,
  survey: Survey,
  tasks: Tasks,
  { counts, lag, bufferedRows }: Totals,
): string | null {
  const causes = statusesOf(tasks).map((status) => status.causes);
  const hindrances = [
    ...causes.map(({ hindrance }) => hindrance),
    ...allFolds(tasks).map(({ report }) => report?.waitingFor),
  ];
  // Each shard speaks of its own rows.
  const waitingRows = bufferedRows === 1 ? '1 row waits' : `${bufferedRows} rows wait`;
  const together = {
    hindrance: hindrances.find(Boolean) ?? (lag === 0 ? haltedUpstream(plan, survey) : null),
    // As texts, the sentences sort by the end of their window.
    windows:
      causes.flatMap(({ windows }) => windows?.replace(/^\d+ rows? waits?/, waitingRows) ?? []).sort()[0] ?? null,
    quiet: lag === 0 && causes.every(({ quiet }) => quiet) ? (causes[0]?.quiet ?? null) : null,
  };
  return waitingFor('running', together, counts, plan.source.label);
}

/** Names the nearest pipeline behind its edges that gives no rows until someone acts. */
function haltedUpstream(plan: Pipeline, survey: Survey): string | null {
  for (const { name } of edgeAncestorsOf(plan)) {
    const tasks = survey.tasksOf(name);
    const phases = [...tasks.shards, ...allFolds(tasks)].map(taskPhaseOf);
    if (phases.includes('failed')) return `It waits for the pipeline ${name}, which has failed.`;
    if (phases.includes('paused')) return `It waits for the pipeline ${name}, which is paused.`;
  }
  return null;
}

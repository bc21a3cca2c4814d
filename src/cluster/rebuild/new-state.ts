// The steps that make a pipeline's next state. Most run the ordinary tasks `once` on a set of topics that is not live.
import { hasSameAxis, type ReplayLimits, replayTimes, sameLimits, withoutClock } from '../../engine/edits/replay.ts';
import { checkpointOf, emptyCounts, putCheckpoint } from '../../engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { type Decision, replaceDecisions } from '../../engine/state/decisions.ts';
import { keepRejects } from '../../engine/state/rejects.ts';
import { followsSource, inputsOf, type Pipeline } from '../../plan/plan.ts';
import { memoryStore } from '../../store/memory-store.ts';
import { read, type Store, type Transaction } from '../../store/store.ts';
import type { History } from '../manifest/manifest.ts';
import { foldInputOf } from '../tasks/fold-numbers.ts';
import { FoldTask } from '../tasks/fold-task.ts';
import { MergeTask } from '../tasks/merge-task.ts';
import type { TaskContext } from '../tasks/task.ts';
import { addCounts, takenKey } from './copy-state.ts';
import { copyStep, placeStep } from './copy-steps.ts';
import { type Settled, settleStep } from './old-state.ts';
import { countFolds, foldStep, type RebuildContext, type Rebuilt, shardStep } from './rebuilt.ts';
import { sendResult } from './send-result.ts';
import { ShardCopies } from './shard-copies.ts';
import type { Job, Step } from './step.ts';

/** In the order in which they must run, after those of the pipelines that it reads. */
export function stepsOf(rebuilt: Rebuilt, rebuild: RebuildContext): Step[] {
  const { successor, next, local } = rebuilt;
  const { state, histories, entry } = successor;
  if (state === 'kept') return [];
  if (state === 'copied') return [copyStep(rebuilt), placeStep(rebuilt)];
  // A table is filled after the switch, since a dropped rebuild must leave it as it was.
  const withAppends = { ...local.plan, sinks: local.plan.sinks.filter(({ mode }) => mode === 'append') };
  const run: Run =
    state === 'replayed'
      ? { plan: silenced(local.plan), entry, histories, limits: 'edited', pipelines: next.pipelines }
      : { plan: withAppends, entry, histories, pipelines: next.pipelines };
  return [...runSteps({ ...run, finish: (...all) => inherit(rebuilt, ...all) }, rebuild), placeStep(rebuilt)];
}

/** One pass of a pipeline over its inputs, into one set of topics. */
interface Run extends Pick<TaskContext, 'plan' | 'entry' | 'pipelines'> {
  histories: History[];
  /** Set for a replay, which reads the pipeline's own source too. */
  limits?: 'same' | 'edited';
  /** For a history: the reader, and whether it takes only the rows that `keep` lets go. */
  reader?: TaskContext;
  sendsExpired?: boolean;
  finish?(transaction: Transaction, shard: number, settled: Settled[]): void;
}

function silenced(plan: Pipeline): Pipeline {
  return { ...withoutClock(plan), sinks: [], rejects: { ...plan.rejects, sinks: [] } };
}

function runSteps(run: Run, rebuild: RebuildContext, peers = new Map<string, TaskContext>()): Step[] {
  const { plan, entry, pipelines, reader } = run;
  const rebuilt = rebuild.named(plan.name);
  if (reader) peers.set(reader.plan.name, reader);
  const context = rebuild.contextOf({
    plan,
    entry,
    pipelines,
    peer: (name) => peers.get(name) ?? rebuild.named(name).next,
  });
  const before = run.histories.flatMap((history) => {
    const upstream = rebuild.named(history.entry.name);
    const own = { plan: silenced(upstream.local.plan), entry: history.entry, pipelines: [upstream.local.plan, plan] };
    const scratch = rebuild.contextOf({ ...own, peer: upstream.next.peer });
    peers.set(history.entry.name, scratch);
    const { isReplayed, addsResult, histories } = history;
    const replay: Run = { ...own, histories, limits: 'same', reader: context, sendsExpired: addsResult };
    const replaySteps = isReplayed ? runSteps(replay, rebuild) : [];
    return [
      ...(addsResult ? replaySteps.map((step) => ifExpired(step, upstream)) : replaySteps),
      ...(addsResult ? [resultStep(upstream, scratch)] : []),
    ];
  });
  const doing = reader ? `is run again for ${reader.plan.name}` : 'builds its new state';
  const common = { pipeline: plan.name, doing };
  const [fold, merge] = [foldAgain, mergeAgain].map((work) => (job: Job) => work(run, context, rebuilt, job));
  return [
    ...before,
    { ...common, name: foldStep(entry), kind: 'partitions', count: countFolds(rebuilt), run: fold },
    { ...common, name: shardStep(entry), kind: 'shards', count: entry.shards, run: merge },
  ];
}

/** Only the settled shards know whether `keep` has dropped anything from a changing result. If not, that is all of its history. */
function ifExpired(step: Step, upstream: Rebuilt): Step {
  const run: Step['run'] = async (job) =>
    settledOf(upstream, job).some(({ hasExpired }) => hasExpired) ? step.run(job) : null;
  return { ...step, run };
}

/** A state that `--carry` has dropped has no clocks to repeat. */
function settledOf({ successor }: Rebuilt, { outcomes }: Job): Settled[] {
  const settled = outcomes<Settled>(settleStep(successor.entry.name));
  return successor.state === 'empty'
    ? settled.map((each) => ({ ...each, same: read(memoryStore(), sameLimits) }))
    : settled;
}

/** A decision that is placed by the number of a row would fall on another, since shards interleave by chance. */
function stillPlaced(decisions: Decision[], plan: Pipeline): Decision[] {
  return decisions.filter(({ input }) => input === undefined || followsSource(plan));
}

async function foldAgain({ limits }: Run, context: TaskContext, rebuilt: Rebuilt, job: Job): Promise<void> {
  const { number, signal, checkDue } = job;
  const { plan, shards } = context;
  const { input, partition } = foldInputOf(plan, shards, number);
  const own = { ...context, checkDue };
  const isEdge = inputsOf(plan)[input].edge !== null;
  if (limits && rebuilt.old) {
    const stored = (await rebuilt.oldFolds(signal)).find((each) => !each.isEdge && each.partition === partition);
    const until = isEdge ? { offsets: new Map(), notes: new Map() } : stored?.position;
    if (!until || (!isEdge && until.offsets.size === 0)) return;
    const all = stillPlaced(
      settledOf(rebuilt, job).flatMap((each) => each[limits]?.decisions ?? []),
      plan,
    );
    const decisions = all.filter((each) =>
      isEdge ? each.input === input : each.input === undefined && each.partition === partition,
    );
    const earlier = settledOf(rebuilt, job).flatMap((each) => each[limits]?.now?.earlierMs ?? []);
    const earlierNowMs = earlier.length > 0 ? Math.min(...earlier) : undefined;
    own.replay = { until, decisions, earlierNowMs, original: rebuilt.old.compiled };
  } else if (!isEdge) return;
  await rebuilt.local.runStep(new FoldTask(own, number), signal);
}

/** Keys may have changed shards, so each limit is the least of all. Only timers on the clock differ by shard. */
function limitsFor(shard: number, shards: number, all: ReplayLimits[]): ReplayLimits {
  const least = (name: Extract<keyof ReplayLimits, `${string}Ms`>): number =>
    Math.min(...all.map((limits) => limits[name]));
  const timers =
    all.length === shards ? all[shard] : { maxTimersMs: least('maxTimersMs'), minTimersMs: least('minTimersMs') };
  return {
    ...all[0],
    maxWatermarkMs: least('maxWatermarkMs'),
    minWatermarkMs: least('minWatermarkMs'),
    maxTimersMs: timers.maxTimersMs,
    minTimersMs: timers.minTimersMs,
    closeByMs: least('closeByMs'),
    expireByMs: least('expireByMs'),
  };
}

/** Returns the shard's watermark. */
async function mergeAgain(run: Run, context: TaskContext, rebuilt: Rebuilt, job: Job): Promise<number> {
  const { number, signal, checkDue } = job;
  const { plan, entry, clock } = context;
  const settled = settledOf(rebuilt, job);
  const limits =
    run.limits &&
    limitsFor(
      number,
      entry.shards,
      settled.map((each) => each[run.limits ?? 'same'] as ReplayLimits),
    );
  let watermarkMs = -Infinity;
  const finished = (shard: number, store: Store): Promise<void> =>
    store.write((transaction) => {
      if (!transaction.get(takenKey)) run.finish?.(transaction, shard, settled);
      transaction.put(takenKey, 1);
      ({ watermarkMs } = checkpointOf(new CompiledPipeline(plan, entry.generation, clock).view(transaction)));
    });
  const rebuilding: TaskContext['rebuilding'] = limits && {
    times: (processor) => replayTimes(processor, limits),
    sendsExpired: run.sendsExpired,
  };
  await rebuilt.local.runStep(
    new MergeTask({ ...context, checkDue, rebuilding, step: { finished } }, number, () => () => {}),
    signal,
  );
  return watermarkMs;
}

/** Gives a new shard what no input can: counts, decisions on time, and the rows that sinks refused. */
function inherit({ next, old, successor }: Rebuilt, transaction: Transaction, shard: number, settled: Settled[]): void {
  if (!old || successor.edit.action === 'new') return;
  const { plan, entry, clock } = next;
  const compiled = new CompiledPipeline(plan, entry.generation, clock);
  const state = compiled.state(transaction);
  const checkpoint = checkpointOf(state);
  const own = settled.filter((_, number) => number % entry.shards === shard);
  const counts = own.reduce((sum, each) => addCounts(sum, each.counts), emptyCounts());
  if (successor.state === 'replayed') {
    const { emitted, lost, sourceFailures, rejects } = counts;
    const [now] = own.flatMap(({ edited }) => edited?.now ?? []);
    checkpoint.now = now && { decisions: 0, isPartial: false, earlierMs: now.earlierMs };
    replaceDecisions(
      state,
      checkpoint,
      stillPlaced(
        own.flatMap(({ edited }) => edited?.decisions ?? []),
        plan,
      ),
    );
    keepRejects(
      state,
      checkpoint,
      own.flatMap(({ refusals }) => refusals),
    );
    Object.assign(checkpoint.counts, { emitted, lost, sourceFailures });
    if (rejects.refused !== undefined) checkpoint.counts.rejects.refused = rejects.refused;
    const [{ withheldAfterMs }] = settled;
    const { closeByMs } = limitsFor(
      shard,
      entry.shards,
      settled.map(({ edited }) => edited as ReplayLimits),
    );
    const withheldMs = old.compiled.final && !compiled.final ? closeByMs : withheldAfterMs;
    checkpoint.withheldAfterMs = hasSameAxis(old.compiled, compiled) ? withheldMs : undefined;
  } else checkpoint.counts = addCounts(checkpoint.counts, counts);
  putCheckpoint(state, checkpoint);
}

function resultStep(upstream: Rebuilt, history: TaskContext): Step {
  const { entry } = history;
  const copies = new ShardCopies(upstream.next);
  return {
    name: `result ${entry.name}.${entry.set}`,
    pipeline: entry.name,
    kind: 'shards',
    count: entry.shards,
    doing: 'gives its result to a reader',
    run: ({ number, signal, checkDue }) =>
      copies.use(number, signal, (copy) => sendResult({ ...history, checkDue }, number, copy, signal)),
  };
}

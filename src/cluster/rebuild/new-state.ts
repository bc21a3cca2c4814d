// The steps that make a pipeline's next state. Most run the ordinary tasks `once` on a set of topics that is not live.
import { hasSameAxis, type ReplayLimits, replayTimes, sameLimits, withoutClock } from '../../engine/edits/replay.ts';
import { type PipelineRecord, recordOf, viewOf } from '../../engine/state/catalog.ts';
import { checkpointOf, emptyCounts, putCheckpoint } from '../../engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { type Decision, keepDecisions } from '../../engine/state/decisions.ts';
import { keepRejects } from '../../engine/state/rejects.ts';
import { followsSource, inputsOf, type Pipeline } from '../../plan/plan.ts';
import { memoryStore } from '../../store/memory-store.ts';
import { read, type Store, type Transaction } from '../../store/store.ts';
import { silentLog } from '../../system/log.ts';
import { ChangelogStore } from '../changelog/changelog-store.ts';
import type { Entry, History, Successor } from '../manifest/manifest.ts';
import type { StoredFold } from '../manifest/summary.ts';
import { firstOwnFold, foldCount, foldInputOf } from '../tasks/fold-numbers.ts';
import { FoldTask } from '../tasks/fold-task.ts';
import type { LocalTasks } from '../tasks/local-tasks.ts';
import { MergeTask } from '../tasks/merge-task.ts';
import type { TaskContext } from '../tasks/task.ts';
import { addCounts, copyShard, takenBy, takenKey } from './copy-state.ts';
import { type OldState, type Settled, settleStep } from './old-state.ts';
import { type Inheritance, placeFold } from './place.ts';
import { sendResult } from './send-result.ts';
import { ShardCopies } from './shard-copies.ts';
import type { Job, Step } from './step.ts';

/** One pipeline of a rebuild, as its steps and those of its readers need it. */
export interface Rebuilt {
  local: LocalTasks;
  successor: Successor;
  old: OldState | undefined;
  /** Of its set after the switch, among the other sets after the switch. */
  next: TaskContext;
  /** Of the live set. Those behind edges move until it has settled. */
  oldFolds(signal: AbortSignal): Promise<StoredFold[]>;
}

export interface RebuildContext {
  named(pipeline: string): Rebuilt;
  contextOf(own: Pick<TaskContext, 'plan' | 'entry' | 'peer' | 'pipelines'>): TaskContext;
}

export const foldStep = ({ name, set }: Entry): string => `fold ${name}.${set}`;
const shardStep = ({ name, set }: Entry): string => `shards ${name}.${set}`;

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
    return [...(isReplayed ? runSteps(replay, rebuild) : []), ...(addsResult ? [resultStep(upstream, scratch)] : [])];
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

/** Those behind edges, and those that have a position in the pipeline's own source. */
function countFolds({ next: { plan, shards }, successor, old }: Rebuilt): number {
  const oldFirst = old?.context.entry.inputShards?.[1] ?? 0;
  return foldCount(plan, shards, successor.keepsPositions ? successor.oldFolds - oldFirst : 0);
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
    own.replay = { until, decisions, original: rebuilt.old.compiled };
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
    keepDecisions(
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

function copyStep({ next, old, successor }: Rebuilt): Step {
  const { plan, entry, clock } = next;
  const from = (old as OldState).context;
  const copies = new ShardCopies(from);
  const compiled = new CompiledPipeline(plan, entry.generation, clock);
  const run = async ({ number, signal, checkDue }: Job): Promise<number> => {
    const store = await ChangelogStore.open({ ...next, checkDue }, number, silentLog, signal);
    const to = { number, shards: entry.shards, store, compiled, keepsTimes: successor.keepsTimes };
    const all = Array.from({ length: from.entry.shards }, (_, shard) => shard);
    try {
      for (const shard of (all.length === entry.shards ? [number] : all).slice(takenBy(store))) {
        await copies.use(shard, signal, async (copy) => {
          const view = copy.hold();
          const record = recordOf(view, plan.name) as PipelineRecord;
          await copyShard({ number: shard, record, state: viewOf(view, record.live) }, to, signal).finally(() =>
            view.release(),
          );
        });
      }
      return read(store, (view) => checkpointOf(compiled.view(view)).watermarkMs);
    } finally {
      await store.close();
    }
  };
  return {
    name: shardStep(entry),
    pipeline: plan.name,
    kind: 'shards',
    count: entry.shards,
    doing: 'copies its state',
    run,
  };
}

function placeStep(rebuilt: Rebuilt): Step {
  const { next, successor } = rebuilt;
  const { plan, entry } = next;
  const run = async ({ number, signal, outcomes, checkDue }: Job): Promise<void> => {
    const inherited = successor.keepsPositions
      ? inheritanceOf(rebuilt, number, await rebuilt.oldFolds(signal))
      : undefined;
    const watermarkMs = Math.max(...outcomes<number>(shardStep(entry)));
    await placeFold({ ...next, checkDue }, number, { inherited, watermarkMs }, signal);
  };
  const doing = 'takes over its positions';
  return {
    name: `place ${plan.name}`,
    pipeline: plan.name,
    kind: 'partitions',
    count: countFolds(rebuilt),
    doing,
    run,
  };
}

function inheritanceOf({ next, old, successor }: Rebuilt, fold: number, stored: StoredFold[]): Inheritance | undefined {
  const { input, partition } = foldInputOf(next.plan, next.shards, fold);
  const ofInput = stored.filter((each) => each.input === input);
  const own = ofInput.find((each) => each.isEdge || each.partition === partition);
  if (!own || (own.isEdge && successor.state !== 'copied')) return undefined;
  // The fold tasks of a join's right side come first, and their number may have changed.
  const shift = firstOwnFold(next.plan, next.shards) - (old?.context.entry.inputShards?.[1] ?? 0);
  const { standing, promisedBefore } = own.record;
  const forgotten = {
    greatestMs: -Infinity,
    reachedMs: -Infinity,
    watermarkMs: -Infinity,
    inheritedMs: undefined,
    origins: undefined,
  };
  if (!own.isEdge) {
    return {
      progress: { ...standing, partitions: standing.partitions + shift, ...(!successor.keepsTimes && forgotten) },
      notes: own.position.notes,
      promisedBefore: promisedBefore.map(([count, atMs]) => [count + shift, successor.keepsTimes ? atMs : -Infinity]),
    };
  }
  // Any of the old shards upstream may have keys in this new one, so it is as far on as the slowest of them.
  const all = ofInput.map(({ record }) => record.standing);
  const { partitions: _partitions, ...slowest } = all.reduce((a, b) => (b.reachedMs < a.reachedMs ? b : a));
  const rowsRead = Math.max(...all.map((each) => each.rowsRead ?? 0));
  return { progress: { ...slowest, rowsRead, ...(!successor.keepsTimes && forgotten) } };
}

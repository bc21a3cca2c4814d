// Before anything is rebuilt, the old state settles: by its old definition it takes in what is on its way, and gives
// its append sinks all their rows, since the new state will give them none of those. It then answers until the switch.
import { strandedRows } from '../../engine/edits/edit.ts';
import { editedLimits, type ReplayLimits, sameLimits } from '../../engine/edits/replay.ts';
import { settleTimes } from '../../engine/edits/settle.ts';
import type { Processor } from '../../engine/run/processor.ts';
import { type Checkpoint, checkpointOf } from '../../engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { readerName } from '../../engine/state/edge-log.ts';
import { timeAxisOf } from '../../engine/state/fingerprint.ts';
import { firstBufferedRank } from '../../engine/state/row-buffer.ts';
import { type Input, inputsOf, type Pipeline } from '../../plan/plan.ts';
import { read, type Store } from '../../store/store.ts';
import { sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import type { Reject } from '../../values/reject.ts';
import { mergesAlike, pipelineOfReader } from '../manifest/entries.ts';
import type { Entry, Manifest, Successor } from '../manifest/manifest.ts';
import { hasExpired } from '../manifest/summary.ts';
import { scratchSetsOf } from '../manifest/topic-sets.ts';
import { foldInputOf } from '../tasks/fold-numbers.ts';
import { FoldTask } from '../tasks/fold-task.ts';
import type { LocalTasks } from '../tasks/local-tasks.ts';
import { resendProgress } from '../tasks/resend.ts';
import type { ShardStep, TaskContext } from '../tasks/task.ts';
import { type SessionContext, taskContextOf } from '../tasks/task-context.ts';
import { rejectsIn } from './copy-state.ts';
import { type Job, pollEveryMs, type Step } from './step.ts';

/** What the new state needs to know of one settled shard. */
export interface Settled {
  counts: Checkpoint['counts'];
  withheldAfterMs?: number;
  hasExpired: boolean;
  /** The watermark at which it has let go of every row that waits. */
  drainedAtMs: number;
  /** For a replay of the pipeline as it is, and as it has been edited. */
  same: ReplayLimits;
  edited?: ReplayLimits;
  /** The rejects of rows that sinks refused, which no replay meets again. */
  refusals: Reject[];
}

export const settleStep = (pipeline: string): string => `settle ${pipeline}`;

/** The plan that the live state was made by, with those of the new sinks that can take its rows. */
export async function planAsItWas(plan: Pipeline, entry: Entry, successor: Successor): Promise<Pipeline> {
  const { recipe } = entry.generation;
  const old = withMerging(recipe === plan.recipe ? plan : await plan.recall(recipe), entry);
  const withShards = <Own extends Input>(input: Own, shards: number | null = null): Own =>
    input.edge ? { ...input, edge: { ...input.edge, from: { ...input.edge.from, isUnsplit: shards === 1 } } } : input;
  const keepsTables = successor.entry.fillTurn === entry.fillTurn;
  return {
    ...withShards(old, entry.inputShards?.[0]),
    recipe,
    right: old.right && withShards(old.right, entry.inputShards?.[1]),
    source: { ...old.source, label: plan.source.label },
    sinks: plan.sinks.filter(({ mode }) => mode === 'append' || keepsTables),
    rejects: { ...old.rejects, sinks: plan.rejects.sinks },
    isUnsplit: entry.shards === 1,
  };
}

/** In format 1, steps alone never merged their partitions. */
function withMerging(plan: Pipeline, { merging }: Entry): Pipeline {
  const { operator, time } = plan;
  if (operator.shows !== null || (!merging?.isMerged && operator.delivery !== 'merged')) return plan;
  return {
    ...plan,
    operator: { ...operator, delivery: merging?.isMerged ? 'merged' : 'direct' },
    time: { ...time, mergeField: merging?.field ?? undefined },
  };
}

/** One pipeline's live state during a rebuild. */
export class OldState implements ShardStep {
  readonly context: TaskContext;
  readonly compiled: CompiledPipeline;
  private readonly successor: Successor;
  /** By shard: the job that lets it settle now, and what came of that. */
  private readonly turns = new Map<number, Job>();
  private readonly settled = new Map<number, Settled>();
  private isDraining = false;

  /** `oldPlans` has what `planAsItWas` gives for each pipeline of the rebuild that has state. */
  constructor(
    private readonly local: LocalTasks,
    private readonly manifest: Manifest,
    oldPlans: ReadonlyMap<string, Pipeline>,
    session: SessionContext,
    closing: AbortSignal,
  ) {
    const { name } = local.plan;
    const contexts = new Map<string, TaskContext>();
    const contextOf = (pipeline: string): TaskContext => {
      const entry = manifest.entries.get(pipeline) as Entry;
      const upstreams = inputsOf(oldPlans.get(name) as Pipeline).flatMap(({ edge }) => edge?.from ?? []);
      const plan = oldPlans.get(pipeline) ?? (upstreams.find((each) => each.name === pipeline) as Pipeline);
      const readers = [...new Set(entry.readers?.map(pipelineOfReader))].flatMap((each) => oldPlans.get(each) ?? []);
      // Every pipeline that is split has the same number of shards.
      const shards = Math.max(entry.shards, ...(entry.inputShards ?? []).map(Number));
      const own = { plan, entry, peer: contextOf, pipelines: [plan, ...readers], shards, once: true, drain: false };
      contexts.set(pipeline, contexts.get(pipeline) ?? taskContextOf(session, own, closing));
      return contexts.get(pipeline) as TaskContext;
    };
    this.successor = manifest.successors.get(name) as Successor;
    const rebuilding = { times: (processor: Processor) => this.timesOf(processor) };
    this.context = { ...contextOf(name), step: this, rebuilding };
    this.compiled = new CompiledPipeline(this.context.plan, this.context.entry.generation, session.clock);
  }

  /** Those of the pipelines that it read must come first. */
  steps(): Step[] {
    const { plan, entry } = this.context;
    const common = { pipeline: plan.name, doing: 'finishes what it had read before the edit' };
    const folds = { kind: 'partitions', count: this.successor.oldFolds } as const;
    const shards = { kind: 'shards', count: entry.shards } as const;
    const seal: Step = { ...common, ...folds, name: `seal ${plan.name}`, run: (job) => this.seal(job) };
    const settle: Step = { ...common, ...shards, name: settleStep(plan.name), run: (job) => this.settle(job) };
    if (!this.drains(plan)) return [seal, settle];
    // Only fold tasks reject late rows, and the edit may be undone. So their watermarks pass the drained rows first.
    const merge = { ...settle, name: `merge ${plan.name}` };
    const advance = ({ number, signal, outcomes, checkDue }: Job): Promise<void> => {
      const watermarkMs = Math.max(...outcomes<Settled>(merge.name).map(({ drainedAtMs }) => drainedAtMs));
      return resendProgress({ ...this.context, checkDue }, number, watermarkMs, signal);
    };
    return [
      seal,
      merge,
      { ...seal, name: `advance ${plan.name}`, run: advance },
      { ...settle, run: (job) => this.drain(job) },
    ];
  }

  async waitForTurn(shard: number, signal: AbortSignal): Promise<void> {
    while (!signal.aborted && !this.turns.has(shard)) await sleep(this.context.clock, pollEveryMs, signal);
    if (!signal.aborted) await this.turns.get(shard)?.checkDue();
  }

  async finished(shard: number, store: Store, signal: AbortSignal): Promise<void> {
    const { compiled, successor, local } = this;
    const { clock, log } = this.context;
    if (signal.aborted) return;
    read(store, (view) => {
      const state = compiled.view(view);
      const checkpoint = checkpointOf(state);
      const { counts, withheldAfterMs } = checkpoint;
      const edited = new CompiledPipeline(local.plan, successor.entry.generation, clock);
      const lastRowMs = firstBufferedRank(state, 'reverse')?.atMs ?? -Infinity;
      const isReplayed = successor.state === 'replayed';
      this.settled.set(shard, {
        counts,
        withheldAfterMs,
        hasExpired: hasExpired(checkpoint),
        drainedAtMs: compiled.operator.drainedAtMs?.(state, lastRowMs) ?? lastRowMs + 1,
        same: sameLimits(state),
        edited: isReplayed ? editedLimits(compiled, edited, state) : undefined,
        refusals: isReplayed ? rejectsIn(state).filter(({ sink }) => sink !== null) : [],
      });
      for (const sentence of successor.state === 'kept' ? [] : strandedRows(view, compiled.plan))
        log.warn(`${local.plan.name}, shard ${shard}: ${sentence.split(';')[0]}, and are dropped at the switch`);
    });
    await new Promise((resolve) => signal.addEventListener('abort', resolve, { once: true }));
  }

  /** Rows that wait for other partitions go on waiting only in a copy that nothing replays. */
  private timesOf(processor: Processor): ReturnType<typeof settleTimes> {
    const { plan } = this.local;
    const times = settleTimes(processor, this.isDraining);
    const isReplayed = [...this.manifest.successors.values()]
      .flatMap(scratchSetsOf)
      .some(({ name }) => name === plan.name);
    const isSame = this.context.plan.recipe === plan.recipe && mergesAlike(this.context.entry, plan);
    if (this.successor.state !== 'copied' || !isSame || isReplayed) return times;
    return { ...times, lastTimes: () => processor.times(true) };
  }

  /** Whether the rows that wait for the watermark must go now, since the new state will not hold them back. */
  private drains(old: Pipeline): boolean {
    const { plan } = this.local;
    const { state, edit } = this.successor;
    const goesOnWaiting = plan.time.ordered && timeAxisOf(old) === timeAxisOf(plan) && state !== 'empty';
    return old.time.ordered && !goesOnWaiting && edit.action !== 'new';
  }

  /** Reads an edge to its end. A source is read no further, but every shard must hear where it stands. */
  private async seal({ number, signal, checkDue }: Job): Promise<void> {
    const context = { ...this.context, checkDue };
    const { plan, shards } = context;
    const { input } = foldInputOf(plan, shards, number);
    const upstream = inputsOf(plan)[input].edge?.from.name;
    const readers = upstream === undefined ? undefined : this.manifest.entries.get(upstream)?.readers;
    if (this.successor.finishesEdges && readers?.includes(readerName(plan.name, input)))
      await this.local.runStep(new FoldTask(context, number), signal);
    else await resendProgress(context, number, -Infinity, signal);
  }

  /** A shard that has settled once must start again to read the new watermarks. */
  private drain(job: Job): Promise<Settled | undefined> {
    const { local, context } = this;
    const held = [...local.shards.keys()];
    local.keepOnly(
      'shards',
      held.filter((shard) => shard !== job.number),
    );
    local.own('shards', held, context);
    this.settled.delete(job.number);
    this.isDraining = true;
    return this.settle(job);
  }

  private async settle(job: Job): Promise<Settled | undefined> {
    const { number: shard, signal } = job;
    this.turns.set(shard, job);
    try {
      while (!signal.aborted && !this.settled.has(shard)) {
        const task = this.local.shards.get(shard);
        if (task?.phase === 'failed') {
          const failure = new Failure(String(task.error));
          // It answers again while the job backs off.
          task.resume();
          throw failure;
        }
        await sleep(this.context.clock, pollEveryMs, signal);
      }
      return this.settled.get(shard);
    } finally {
      this.turns.delete(shard);
    }
  }
}

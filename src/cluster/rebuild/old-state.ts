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
import { type Input, inputsOf, type Pipeline } from '../../plan/plan.ts';
import { read, type Store } from '../../store/store.ts';
import { sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import type { Reject } from '../../values/reject.ts';
import { pipelineOfReader } from '../manifest/entries.ts';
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
  const old = recipe === plan.recipe ? plan : await plan.recall(recipe);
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

/** One pipeline's live state during a rebuild. */
export class OldState implements ShardStep {
  readonly context: TaskContext;
  readonly compiled: CompiledPipeline;
  private readonly successor: Successor;
  /** By shard: the job that lets it settle now, and what came of that. */
  private readonly turns = new Map<number, Job>();
  private readonly settled = new Map<number, Settled>();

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
    return [
      { ...common, ...folds, name: `seal ${plan.name}`, run: (job) => this.seal(job) },
      { ...common, name: settleStep(plan.name), kind: 'shards', count: entry.shards, run: (job) => this.settle(job) },
    ];
  }

  async waitForTurn(shard: number, signal: AbortSignal): Promise<void> {
    while (!signal.aborted && !this.turns.has(shard)) await sleep(this.context.clock, pollEveryMs, signal);
    if (!signal.aborted) await this.turns.get(shard)?.checkDue();
  }

  async finished(shard: number, store: Store, signal: AbortSignal): Promise<void> {
    const { compiled, successor, local } = this;
    const { clock, log } = this.context;
    read(store, (view) => {
      const state = compiled.view(view);
      const checkpoint = checkpointOf(state);
      const { counts, withheldAfterMs } = checkpoint;
      const edited = new CompiledPipeline(local.plan, successor.entry.generation, clock);
      const isReplayed = successor.state === 'replayed';
      this.settled.set(shard, {
        counts,
        withheldAfterMs,
        hasExpired: hasExpired(checkpoint),
        same: sameLimits(state),
        edited: isReplayed ? editedLimits(compiled, edited, state) : undefined,
        refusals: isReplayed ? rejectsIn(state).filter(({ sink }) => sink !== null) : [],
      });
      for (const sentence of successor.state === 'kept' ? [] : strandedRows(view, compiled.plan))
        log.warn(`${local.plan.name}, shard ${shard}: ${sentence.split(';')[0]}, and are dropped at the switch`);
    });
    if (!signal.aborted) await new Promise((resolve) => signal.addEventListener('abort', resolve, { once: true }));
  }

  /** Rows that wait for other partitions go on waiting only in a copy that nothing replays. */
  private timesOf(processor: Processor): ReturnType<typeof settleTimes> {
    const { plan } = this.local;
    const times = settleTimes(processor, this.drains(this.context.plan));
    const isReplayed = [...this.manifest.successors.values()]
      .flatMap(scratchSetsOf)
      .some(({ name }) => name === plan.name);
    if (this.successor.state !== 'copied' || this.context.plan.recipe !== plan.recipe || isReplayed) return times;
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

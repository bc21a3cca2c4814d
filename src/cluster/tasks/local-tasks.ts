import type { CommitNotice, RunningPipeline } from '../../engine/engine.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { Failure } from '../../system/failure.ts';
import type { TaskKind } from '../group/assignment.ts';
import type { LocalPipeline, ShardStatus } from '../instance.ts';
import { FoldTask } from './fold-task.ts';
import { MergeTask } from './merge-task.ts';
import type { Task, TaskContext } from './task.ts';

interface Watcher {
  listener(commit: CommitNotice, shard: number): void;
  wants: { rows: boolean };
  /** By running shard: how to stop watching it. */
  unwatches: Map<RunningPipeline, () => void>;
}

/** What a rebuild shows of a pipeline, whose shards hold the old state until the switch. */
export interface RebuildView {
  /** The plan that reads the old state. Null if the shards are not those of the new topology. */
  statePlan: Pipeline | null;
  describe(shards: ShardStatus[]): ReturnType<LocalPipeline['tasks']>;
}

/** The tasks of one pipeline that this instance owns. */
export class LocalTasks implements LocalPipeline {
  readonly partitions = new Map<number, FoldTask>();
  readonly shards = new Map<number, MergeTask>();
  isPaused = false;
  rebuild: RebuildView | undefined;
  /** Resolves when the steps of the last rebuild in this process have closed their files. */
  rebuildEnded: Promise<unknown> = Promise.resolve();
  private readonly steps = new Set<Task>();
  /** Reassigned tasks that are still stopping, by kind and number. */
  private readonly leaving = new Map<string, Promise<void>>();
  private readonly hosts = new Map<RunningPipeline, number>();
  private readonly watchers = new Set<Watcher>();

  constructor(readonly plan: Pipeline) {}

  get statePlan(): Pipeline {
    return this.rebuild?.statePlan ?? this.plan;
  }

  tasks(): ReturnType<LocalPipeline['tasks']> {
    const shards = Array.from(this.shards.values(), (task) => task.status());
    return (
      this.rebuild?.describe(shards) ?? { folds: Array.from(this.partitions.values(), (task) => task.status()), shards }
    );
  }

  shard(number: number): RunningPipeline | undefined {
    return this.rebuild?.statePlan === null ? undefined : this.shards.get(number)?.running;
  }

  pause(): void {
    this.isPaused = true;
    for (const task of this.all) task.pause();
  }

  resume(): void {
    this.isPaused = false;
    for (const task of this.all) task.resume();
  }

  watch(listener: Watcher['listener'], wants: Watcher['wants']): () => void {
    const watcher: Watcher = { listener, wants, unwatches: new Map() };
    this.watchers.add(watcher);
    for (const [host, shard] of this.hosts) attach(watcher, host, shard);
    return () => {
      this.watchers.delete(watcher);
      for (const unwatch of watcher.unwatches.values()) unwatch();
    };
  }

  /** Starts the newly assigned tasks and stops the reassigned ones, without waiting for either. */
  own(kind: TaskKind, numbers: readonly number[], context: TaskContext): void {
    this.keepOnly(kind, numbers);
    for (const number of numbers.filter((each) => !this[kind].has(each))) {
      const predecessor = this.leaving.get(`${kind} ${number}`);
      const task =
        kind === 'partitions'
          ? new FoldTask(context, number, predecessor)
          : new MergeTask(context, number, (host) => this.announce(host, number), predecessor);
      (this[kind] as Map<number, Task>).set(number, task);
      task.begin();
      if (this.isPaused) task.pause();
    }
  }

  keepOnly(kind: TaskKind, numbers: readonly number[]): void {
    for (const [number, task] of this[kind]) {
      if (numbers.includes(number)) continue;
      this[kind].delete(number);
      this.leaving.set(`${kind} ${number}`, task.lose());
    }
  }

  /** Runs a task of a rebuild's step until it ends or `signal` aborts. It is paused and stopped with the others. */
  async runStep(task: Task, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    const lose = (): void => void task.lose();
    signal.addEventListener('abort', lose);
    this.steps.add(task);
    task.begin();
    if (this.isPaused) task.pause();
    await task.ended();
    this.steps.delete(task);
    signal.removeEventListener('abort', lose);
    if (!task.isFinished) throw new Failure(task.error ?? 'it was stopped');
  }

  /** Resolves when the tasks that were taken away have closed their files. */
  async left(): Promise<void> {
    await Promise.all(this.leaving.values());
  }

  async stop(): Promise<void> {
    await Promise.all([...this.all.map((task) => task.stop()), ...this.leaving.values(), this.rebuildEnded]);
  }

  get all(): Task[] {
    return [...this.partitions.values(), ...this.shards.values(), ...this.steps];
  }

  private announce(host: RunningPipeline, shard: number): () => void {
    // Watchers know the new topology's columns only.
    if (this.rebuild) return () => {};
    this.hosts.set(host, shard);
    for (const watcher of this.watchers) attach(watcher, host, shard);
    return () => {
      this.hosts.delete(host);
      for (const { unwatches } of this.watchers) unwatches.delete(host);
    };
  }
}

function attach({ listener, wants, unwatches }: Watcher, host: RunningPipeline, shard: number): void {
  unwatches.set(
    host,
    host.watch((commit) => listener(commit, shard), wants),
  );
}

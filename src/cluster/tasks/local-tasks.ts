import type { CommitNotice, RunningPipeline } from '../../engine/engine.ts';
import type { Pipeline } from '../../plan/plan.ts';
import type { TaskKind } from '../group/assignment.ts';
import type { LocalPipeline } from '../instance.ts';
import { FoldTask } from './fold-task.ts';
import { MergeTask } from './merge-task.ts';
import type { Task, TaskContext } from './task.ts';

interface Watcher {
  listener(commit: CommitNotice, shard: number): void;
  wants: { rows: boolean };
  /** By running shard: how to stop watching it. */
  unwatches: Map<RunningPipeline, () => void>;
}

/** The tasks of one pipeline that this instance owns. */
export class LocalTasks implements LocalPipeline {
  readonly partitions = new Map<number, FoldTask>();
  readonly shards = new Map<number, MergeTask>();
  isPaused = false;
  /** Reassigned tasks that are still stopping, by kind and number. */
  private readonly leaving = new Map<string, Promise<void>>();
  private readonly hosts = new Map<RunningPipeline, number>();
  private readonly watchers = new Set<Watcher>();

  constructor(readonly plan: Pipeline) {}

  tasks(): ReturnType<LocalPipeline['tasks']> {
    return {
      folds: Array.from(this.partitions.values(), (task) => task.status()),
      shards: Array.from(this.shards.values(), (task) => task.status()),
    };
  }

  shard(number: number): RunningPipeline | undefined {
    return this.shards.get(number)?.running;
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

  async stop(): Promise<void> {
    await Promise.all([...this.all.map((task) => task.stop()), ...this.leaving.values()]);
  }

  get all(): Task[] {
    return [...this.partitions.values(), ...this.shards.values()];
  }

  private announce(host: RunningPipeline, shard: number): () => void {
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

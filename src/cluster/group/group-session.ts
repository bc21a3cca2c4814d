import type { Pipeline } from '../../plan/plan.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import { prefixed } from '../../system/log.ts';
import { digest } from '../../values/key.ts';
import type { Membership } from '../cluster-log.ts';
import type { Roster } from '../instance.ts';
import { pipelineDigestOf } from '../manifest/entries.ts';
import type { Entry } from '../manifest/manifest.ts';
import { settle } from '../manifest/settle.ts';
import { Names } from '../names.ts';
import type { ClusterOptions } from '../options.ts';
import { ControlTopic } from '../tasks/control-topic.ts';
import type { LocalTasks } from '../tasks/local-tasks.ts';
import { runOnce } from '../tasks/once.ts';
import type { TaskContext } from '../tasks/task.ts';
import { joinGroup, sessionMarginMs } from './admission.ts';
import { type Assignment, assign, type Bid, type TaskKind, taskName } from './assignment.ts';

/** Raise it when bids, assignments, shuffle batches or the requests between instances change. */
const protocolVersion = 1;
const surveyEveryMs = 2000;
const lookEveryMs = 100;
const oncePatienceMs = 30_000;
const kinds: TaskKind[] = ['partitions', 'shards'];

/** One stay of an instance in the group, from joining until it leaves or is dropped. */
export class GroupSession {
  private readonly ending = new AbortController();
  private readonly over: AbortSignal;
  private membership: Membership | undefined;
  private assignment: Assignment | undefined;
  /** By pipeline, as are `localTasks`. */
  private partitions: number[] = [];
  private contexts: TaskContext[] | undefined;
  private said = '';

  constructor(
    private readonly options: ClusterOptions,
    private readonly self: Pick<Bid, 'id' | 'url'>,
    private readonly localTasks: LocalTasks[],
    stop: AbortSignal,
  ) {
    this.over = AbortSignal.any([stop, this.ending.signal]);
  }

  get hasRun(): boolean {
    return this.contexts !== undefined;
  }

  roster(): Roster | undefined {
    const { assignment } = this;
    if (!assignment || !this.membership?.isSure()) return undefined;
    const instances = assignment.members.map(({ url }) => url);
    const ownersOf = (kind: TaskKind, pipeline: number): string[] =>
      assignment[kind][pipeline].map((owner) => instances[owner]);
    const owners = this.localTasks.map(
      ({ plan }, index) =>
        [plan.name, { partitions: ownersOf('partitions', index), shards: ownersOf('shards', index) }] as const,
    );
    return { self: this.self.url, instances, owners: new Map(owners) };
  }

  /** Resolves when the term is over. With `once` that is when the work is done, and it gives the pipelines that failed. */
  async serve(mayEdit: boolean): Promise<string[] | undefined> {
    const { options, over: signal } = this;
    this.partitions = await this.countPartitions();
    const membership = await this.join();
    if (!membership) return undefined;
    this.membership = membership;
    const working = async (): Promise<string[] | undefined> => {
      await this.checkUrl();
      const isFirst = (): boolean => membership.isSure() && this.assignment?.members[0].id === this.self.id;
      const entries = await settle(options, { isFirst, mayEdit, signal });
      signal.throwIfAborted();
      const contexts = this.localTasks.map(({ plan }) => this.contextOf(entries.get(plan.name) as Entry, membership));
      this.contexts = contexts;
      if (options.once)
        return runOnce(
          this.localTasks.map((share, index) => [share, contexts[index]]),
          signal,
        );
      this.takeTasks();
      await this.followPartitions(membership);
      return undefined;
    };
    return Promise.race([working(), membership.ended.then(() => undefined)]);
  }

  async leave(): Promise<void> {
    this.ending.abort();
    await this.membership?.leave();
  }

  private join(): Promise<Membership | undefined> {
    const { options, self, over: signal } = this;
    const { pipelines, shards, once } = options;
    const codeOf = ({ work }: Pipeline): string | undefined => (work.kind === 'actor' ? work.plan.code : undefined);
    const topology = digest(
      JSON.stringify([shards, pipelines.map((plan) => [plan.name, pipelineDigestOf(plan), codeOf(plan)])]),
    );
    const candidate = {
      protocol: `weir-${protocolVersion}-${once ? self.id : topology}`,
      describe: () => packToKeep(this.bid()),
      assign: (bids: Buffer[]) =>
        packToKeep(
          assign(
            bids.map((bid) => unpack<Bid>(bid)),
            shards,
          ),
        ),
      assigned: (bytes: Buffer) => this.accept(unpack(bytes)),
    };
    const refusal = once
      ? 'weir run --once needs the cluster to itself, and other instances are running. Stop them first.'
      : 'The running instances have another topology or another release of weir, so this one did not join them. ' +
        'To change the topology, stop every instance, then start them all with the new file.';
    return joinGroup(options, candidate, {
      refusal,
      patienceMs: once ? oncePatienceMs + options.sessionMs : Infinity,
      signal,
    });
  }

  private bid(): Bid {
    const { localTasks, options } = this;
    const allShards = Array.from({ length: options.shards }, (_, shard) => shard);
    return {
      ...this.self,
      partitions: this.partitions,
      running: localTasks.flatMap((share, index) =>
        kinds.flatMap((kind) => Array.from(share[kind].keys(), (number) => taskName(kind, index, number))),
      ),
      stored: localTasks.flatMap(({ plan }, index) =>
        allShards
          .filter((shard) => options.disk.holds(plan.name, shard))
          .map((shard) => taskName('shards', index, shard)),
      ),
      paused: localTasks.flatMap(({ isPaused }, index) => (isPaused ? [index] : [])),
      isNew: !this.assignment,
    };
  }

  private accept(assignment: Assignment): void {
    if (!this.assignment && assignment.members.length > 1) {
      for (const [index, share] of this.localTasks.entries()) share.isPaused = assignment.paused.includes(index);
    }
    this.assignment = assignment;
    if (!this.options.once) this.takeTasks();
  }

  /** An earlier process at this URL that died while joining counts as a member for one more session. */
  private async checkUrl(): Promise<void> {
    const { id, url } = this.self;
    const { clock, sessionMs } = this.options;
    const isShared = (): boolean =>
      Boolean(this.assignment?.members.some((each) => each.url === url && each.id !== id));
    for (const untilMs = clock.now() + sessionMs + sessionMarginMs; isShared(); ) {
      if (clock.now() > untilMs)
        throw new Failure(`Another instance already advertises ${url}. Give each its own cluster.advertise.`);
      await sleep(clock, lookEveryMs, this.over);
      this.over.throwIfAborted();
    }
  }

  private takeTasks(): void {
    const { assignment, contexts, self } = this;
    if (!assignment || !contexts || this.over.aborted) return;
    const own = assignment.members.findIndex(({ id }) => id === self.id);
    const parts = this.localTasks.map((share, index) => {
      const lists = kinds.map((kind) => {
        const numbers = assignment[kind][index].flatMap((owner, number) => (owner === own ? [number] : []));
        share.own(kind, numbers, contexts[index]);
        return `${kind} ${numbers.join(', ') || 'none'}`;
      });
      return `${share.plan.name} (${lists.join('; ')})`;
    });
    const sentence = `the cluster has ${assignment.members.length} instance(s), and this one runs ${parts.join(', ')}`;
    if (sentence !== this.said) this.options.log.info(sentence);
    this.said = sentence;
  }

  private contextOf(entry: Entry, membership: Membership): TaskContext {
    const { options } = this;
    const plan = options.pipelines.find(({ name }) => name === entry.name) as TaskContext['plan'];
    const names = new Names(options.name, entry.name, entry.shards);
    const board = new ControlTopic(
      names.topics.board.name,
      { ...options, log: prefixed(options.log, plan.name) },
      this.ending.signal,
    );
    return { ...options, plan, entry, names, board, isSure: () => membership.isSure() };
  }

  private countPartitions(): Promise<number[]> {
    const { pipelines, clusterLog } = this.options;
    return Promise.all(
      pipelines.map(async ({ source }) => (await clusterLog.describe(source.topic as string))?.partitions ?? 0),
    );
  }

  /** A partition that is added needs a task. */
  private async followPartitions(membership: Membership): Promise<void> {
    while (!this.over.aborted) {
      await sleep(this.options.clock, surveyEveryMs, this.over);
      // The fold tasks report a source that cannot be reached.
      const counts = this.over.aborted ? undefined : await this.countPartitions().catch(() => undefined);
      if (!counts || counts.join() === this.partitions.join()) continue;
      this.partitions = counts;
      if (counts.some((count, index) => count !== this.assignment?.partitions[index].length)) membership.rejoin();
    }
  }
}

import { shardsOf } from '../../plan/plan.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import { prefixed } from '../../system/log.ts';
import { digest } from '../../values/key.ts';
import type { Membership } from '../cluster-log.ts';
import type { Roster } from '../instance.ts';
import { applyTopology } from '../manifest/apply.ts';
import { pipelineDigestOf } from '../manifest/entries.ts';
import type { Entry } from '../manifest/manifest.ts';
import { namesOf } from '../names.ts';
import type { ClusterOptions } from '../options.ts';
import { countPartitions } from '../source/partitions.ts';
import { ControlTopic } from '../tasks/control-topic.ts';
import { foldCount } from '../tasks/fold-numbers.ts';
import type { LocalTasks } from '../tasks/local-tasks.ts';
import { runOnce } from '../tasks/once.ts';
import type { TaskContext } from '../tasks/task.ts';
import { joinGroup, sessionMarginMs } from './admission.ts';
import { type Assignment, assign, type MemberMetadata, type TaskKind, taskName } from './assignment.ts';

/** Raise this when members' metadata, assignments, shuffle batches or the requests between instances change. */
const protocolVersion = 2;
const countPartitionsEveryMs = 2000;
const pollEveryMs = 100;
const oncePatienceMs = 30_000;
const kinds: TaskKind[] = ['partitions', 'shards'];

/** An instance's membership of the group, from joining until it leaves or is dropped. */
export class GroupSession {
  private readonly ending = new AbortController();
  private readonly over: AbortSignal;
  private membership: Membership | undefined;
  private assignment: Assignment | undefined;
  /** The number of each pipeline's fold tasks, in the order of `localTasks`. */
  private partitions: number[] = [];
  private contexts: TaskContext[] | undefined;
  private lastLogged = '';

  constructor(
    private readonly options: ClusterOptions,
    private readonly self: Pick<MemberMetadata, 'id' | 'url'>,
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

  /** Resolves when the session ends. With `once`, it resolves when the work is done, to the pipelines that failed. */
  async serve(mayEdit: boolean): Promise<string[] | undefined> {
    const { options, over: signal } = this;
    this.partitions = await this.countPartitions();
    const membership = await this.join();
    if (!membership) return undefined;
    this.membership = membership;
    const working = async (): Promise<string[] | undefined> => {
      await this.checkUrl();
      const isFirst = (): boolean => membership.isSure() && this.assignment?.members[0].id === this.self.id;
      const entries = await applyTopology(options, { isFirst, mayEdit, signal });
      signal.throwIfAborted();
      const contexts = this.localTasks.map(({ plan }) => this.contextOf(entries.get(plan.name) as Entry, membership));
      this.contexts = contexts;
      if (options.once)
        return runOnce(
          this.localTasks.map((tasks, index) => [tasks, contexts[index]]),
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
    const topology = digest(
      JSON.stringify([shards, pipelines.map((plan) => [plan.name, pipelineDigestOf(plan), plan.operator.code])]),
    );
    const candidate = {
      protocol: `weir-${protocolVersion}-${once ? self.id : topology}`,
      describe: () => packToKeep(this.metadata()),
      assign: (members: Buffer[]) =>
        packToKeep(
          assign(
            members.map((member) => unpack<MemberMetadata>(member)),
            pipelines.map((plan) => shardsOf(plan, shards)),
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

  private metadata(): MemberMetadata {
    const { localTasks, options } = this;
    const allShards = Array.from({ length: options.shards }, (_, shard) => shard);
    return {
      ...this.self,
      partitions: this.partitions,
      running: localTasks.flatMap((tasks, index) =>
        kinds.flatMap((kind) => Array.from(tasks[kind].keys(), (number) => taskName(kind, index, number))),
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
      for (const [index, tasks] of this.localTasks.entries()) tasks.isPaused = assignment.paused.includes(index);
    }
    this.assignment = assignment;
    if (!this.options.once) this.takeTasks();
  }

  /** Fails if another member has this URL. It waits one session timeout first, since that may be a dead predecessor. */
  private async checkUrl(): Promise<void> {
    const { id, url } = this.self;
    const { clock, sessionMs } = this.options;
    const isShared = (): boolean =>
      Boolean(this.assignment?.members.some((each) => each.url === url && each.id !== id));
    for (const untilMs = clock.now() + sessionMs + sessionMarginMs; isShared(); ) {
      if (clock.now() > untilMs)
        throw new Failure(`Another instance already advertises ${url}. Give each its own cluster.advertise.`);
      await sleep(clock, pollEveryMs, this.over);
      this.over.throwIfAborted();
    }
  }

  private takeTasks(): void {
    const { assignment, contexts, self } = this;
    if (!assignment || !contexts || this.over.aborted) return;
    const own = assignment.members.findIndex(({ id }) => id === self.id);
    const parts = this.localTasks.map((tasks, index) => {
      const lists = kinds.map((kind) => {
        const numbers = assignment[kind][index].flatMap((owner, number) => (owner === own ? [number] : []));
        tasks.own(kind, numbers, contexts[index]);
        return `${kind} ${numbers.join(', ') || 'none'}`;
      });
      return `${tasks.plan.name} (${lists.join('; ')})`;
    });
    const sentence = `the cluster has ${assignment.members.length} instance(s), and this one runs ${parts.join(', ')}`;
    if (sentence !== this.lastLogged) this.options.log.info(sentence);
    this.lastLogged = sentence;
  }

  private contextOf(entry: Entry, membership: Membership): TaskContext {
    const { options } = this;
    const plan = options.pipelines.find(({ name }) => name === entry.name) as TaskContext['plan'];
    const names = namesOf(options.name, entry);
    const controlTopic = new ControlTopic(
      names.topics.board.name,
      { ...options, log: prefixed(options.log, plan.name) },
      this.ending.signal,
    );
    const peer = (name: string): TaskContext => this.contexts?.find((each) => each.plan.name === name) as TaskContext;
    return { ...options, plan, entry, names, controlTopic, peer, isSure: () => membership.isSure() };
  }

  private countPartitions(): Promise<number[]> {
    const { options } = this;
    return Promise.all(
      options.pipelines.map(async (plan) => foldCount(plan, options.shards, await countPartitions(options, plan))),
    );
  }

  /** Asks for a rebalance when a source gains partitions, since each needs a fold task. */
  private async followPartitions(membership: Membership): Promise<void> {
    while (!this.over.aborted) {
      await sleep(this.options.clock, countPartitionsEveryMs, this.over);
      // An unreachable source is ignored here, since the fold tasks report it.
      const counts = this.over.aborted ? undefined : await this.countPartitions().catch(() => undefined);
      if (!counts || counts.join() === this.partitions.join()) continue;
      this.partitions = counts;
      if (counts.some((count, index) => count !== this.assignment?.partitions[index].length)) membership.rejoin();
    }
  }
}

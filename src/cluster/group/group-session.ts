import { shardsOf } from '../../plan/plan.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { sleep } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import { digest } from '../../values/key.ts';
import type { Membership } from '../cluster-log.ts';
import type { Roster } from '../instance.ts';
import { applyTopology } from '../manifest/apply.ts';
import { pipelineDigestOf } from '../manifest/entries.ts';
import { type Entry, type Manifest, readWholeManifest } from '../manifest/manifest.ts';
import { deleteDiscarded } from '../manifest/topic-sets.ts';
import { namesOf } from '../names.ts';
import type { ClusterOptions } from '../options.ts';
import { Rebuild } from '../rebuild/rebuild.ts';
import { countPartitions } from '../source/partitions.ts';
import { foldCount } from '../tasks/fold-numbers.ts';
import type { LocalTasks } from '../tasks/local-tasks.ts';
import { runOnce } from '../tasks/once.ts';
import type { TaskContext } from '../tasks/task.ts';
import { type SessionContext, taskContextOf } from '../tasks/task-context.ts';
import { joinGroup, sessionMarginMs } from './admission.ts';
import { type Assignment, assign, type MemberMetadata, type TaskKind, taskName } from './assignment.ts';

/** Raise this when members' metadata, assignments, shuffle batches or the requests between instances change. */
const protocolVersion = 2;
const countPartitionsEveryMs = 2000;
const tidyEveryMs = 5000;
const pollEveryMs = 100;
const oncePatienceMs = 30_000;
const kinds: TaskKind[] = ['partitions', 'shards'];

/** An instance's membership of the group, from joining until it leaves or is dropped. */
export class GroupSession {
  /** Whether it has found the manifest to stand for its topology. */
  hasRun = false;
  private readonly ending = new AbortController();
  private readonly over: AbortSignal;
  private membership: Membership | undefined;
  private assignment: Assignment | undefined;
  /** The number of each pipeline's fold tasks, in the order of `localTasks`. */
  private partitions: number[] = [];
  private manifest: Manifest | undefined;
  /** Of the pipelines that run. Those that wait for a rebuild have none. */
  private readonly contexts = new Map<string, TaskContext>();
  private rebuild: Rebuild | undefined;
  /** Topics that this instance deletes, if it is the first member. */
  private discarded: string[] = [];
  private lastLogged = '';

  constructor(
    private readonly options: ClusterOptions,
    private readonly self: Pick<MemberMetadata, 'id' | 'url'>,
    private readonly localTasks: LocalTasks[],
    stop: AbortSignal,
  ) {
    this.over = AbortSignal.any([stop, this.ending.signal]);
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
    await Promise.all(this.localTasks.map(({ rebuildEnded }) => rebuildEnded));
    this.manifest = await readWholeManifest(options.clusterLog, options.name, { until: 'stable', signal });
    this.partitions = await this.countPartitions();
    const membership = await this.join();
    if (!membership) return undefined;
    this.membership = membership;
    const working = async (): Promise<string[] | undefined> => {
      await this.checkUrl();
      if (!options.once) void this.followPartitions(membership);
      await this.followManifest({ ...options, isSure: () => membership.isSure() }, mayEdit);
      if (!options.once) return this.keepTidy();
      await this.tidy();
      return runOnce(
        this.localTasks.map((tasks) => [tasks, this.contexts.get(tasks.plan.name) as TaskContext]),
        signal,
      );
    };
    return Promise.race([working(), membership.ended.then(() => undefined)]);
  }

  async leave(): Promise<void> {
    this.ending.abort();
    await this.membership?.leave();
  }

  private readonly isFirst = (): boolean =>
    Boolean(this.membership?.isSure()) && this.assignment?.members[0].id === this.self.id;

  /** Starts the pipelines that need no rebuild, takes part in the rebuild if there is one, and then starts the rest. */
  private async followManifest(session: SessionContext, mayEdit: boolean): Promise<void> {
    const { options, localTasks, contexts, isFirst, over: signal } = this;
    const peer = (name: string): TaskContext => contexts.get(name) as TaskContext;
    for (;;) {
      const manifest = await applyTopology(options, { isFirst, mayEdit: mayEdit && !this.hasRun, signal });
      const starting: TaskContext[] = [];
      for (const tasks of localTasks) {
        const { plan } = tasks;
        if (contexts.has(plan.name) || manifest.successors.has(plan.name)) continue;
        const context = taskContextOf(
          session,
          { plan, entry: manifest.entries.get(plan.name) as Entry, peer },
          this.ending.signal,
        );
        // Tasks of the rebuild may still have their copies open.
        if (this.rebuild) await tasks.left();
        await options.disk.keepOnly(plan.name, [context.names.copies]);
        starting.push(context);
      }
      signal.throwIfAborted();
      for (const context of starting) contexts.set(context.plan.name, context);
      if (this.rebuild && !manifest.overview.rebuild) options.log.info('the rebuilt state is live');
      [this.manifest, this.discarded, this.hasRun] = [manifest, manifest.overview.discarded, true];
      const group = { isFirst, own: this.own };
      this.rebuild = manifest.overview.rebuild ? new Rebuild(session, manifest, localTasks, group, signal) : undefined;
      if (!options.once) this.takeTasks();
      if (!this.rebuild) return;
      const ended = this.rebuild.toEnd();
      for (const tasks of localTasks) tasks.rebuildEnded = ended.catch(() => {});
      await ended;
      signal.throwIfAborted();
    }
  }

  /** The other instances get a moment to see a switch, and to stop reading the old topics. */
  private async keepTidy(): Promise<undefined> {
    while (!this.over.aborted) {
      await sleep(this.options.clock, tidyEveryMs, this.over);
      if (!this.over.aborted && this.isFirst()) await this.tidy();
    }
  }

  private async tidy(): Promise<void> {
    try {
      await deleteDiscarded(this.options, this.discarded.splice(0), this.over);
    } catch (error) {
      if (!this.over.aborted)
        this.options.log.warn(`unused internal topics stay until the next start: ${messageOf(error)}`);
    }
  }

  /** A rebuild may have more jobs of a kind than the new topology has tasks. */
  private readonly own = (pipeline: string, kind: TaskKind, count?: number): number[] => {
    const { members, [kind]: byPipeline } = this.assignment as Assignment;
    const owners = byPipeline[this.localTasks.findIndex(({ plan }) => plan.name === pipeline)];
    const numbers = Array.from({ length: count ?? owners.length }, (_, number) => number);
    return numbers.filter((number) => members[owners[number] ?? number % members.length].id === this.self.id);
  };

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
    const copiesOf = (name: string): string =>
      namesOf(options.name, this.manifest?.entries.get(name) ?? { name, shards: 0 }).copies;
    return {
      ...this.self,
      partitions: this.partitions,
      running: localTasks.flatMap((tasks, index) =>
        kinds.flatMap((kind) => Array.from(tasks[kind].keys(), (number) => taskName(kind, index, number))),
      ),
      stored: localTasks.flatMap(({ plan }, index) =>
        allShards
          .filter((shard) => options.disk.holds(copiesOf(plan.name), shard))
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
    const { assignment, contexts } = this;
    if (!assignment || !this.hasRun || this.over.aborted) return;
    this.rebuild?.takeTasks();
    const parts = this.localTasks.map((tasks) => {
      const context = contexts.get(tasks.plan.name);
      const lists = kinds.map((kind) => {
        const numbers = this.own(tasks.plan.name, kind);
        if (context) tasks.own(kind, numbers, context);
        return `${kind} ${numbers.join(', ') || 'none'}`;
      });
      return `${tasks.plan.name} (${lists.join('; ')})`;
    });
    const sentence = `the cluster has ${assignment.members.length} instance(s), and this one runs ${parts.join(', ')}`;
    if (sentence !== this.lastLogged) this.options.log.info(sentence);
    this.lastLogged = sentence;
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

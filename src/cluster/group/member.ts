import { randomUUID } from 'node:crypto';
import { triesInOneRun } from '../../engine/deliver/senders.ts';
import { atMost, backOffMs, sleep } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import type { Instance, Roster } from '../instance.ts';
import { groupOf } from '../names.ts';
import type { ClusterOptions } from '../options.ts';
import { moveIn } from '../rebuild/move-in.ts';
import { LocalTasks } from '../tasks/local-tasks.ts';
import { GroupSession } from './group-session.ts';

/** Bounds a stop. With a broker gone, the last commit could take a minute to fail, and nothing depends on it. */
const stopWithinMs = 10_000;

/** One process of a cluster. If the group drops it, as after a freeze, it stops all its tasks and joins again. */
export class Member implements Instance {
  readonly shards: number;
  readonly pipelines: ReadonlyMap<string, LocalTasks>;
  private readonly id = randomUUID();
  private readonly stopping = new AbortController();
  private session: GroupSession | undefined;
  private running: Promise<string[]> | undefined;

  constructor(private readonly options: ClusterOptions) {
    this.shards = options.shards;
    this.pipelines = new Map(options.pipelines.map((plan) => [plan.name, new LocalTasks(plan)]));
  }

  roster(): Roster | undefined {
    return this.session?.roster();
  }

  /** Runs until `stop`. With `once`, it runs until the work is done, and returns the pipelines that failed. */
  run(url: string): Promise<string[]> {
    this.running ??= this.serveSessions(url);
    return this.running;
  }

  /** Commits what has been read, gives the sinks a moment, and leaves the group. */
  async stop(): Promise<void> {
    const { clock } = this.options;
    this.stopping.abort();
    const stopped = [...this.pipelines.values()].map((tasks) => tasks.stop());
    await atMost(clock, stopWithinMs, Promise.allSettled(stopped));
    await this.session?.leave();
  }

  private async serveSessions(url: string): Promise<string[]> {
    const { options, id } = this;
    const { clock, log, once } = options;
    const { signal } = this.stopping;
    const localTasks = [...this.pipelines.values()];
    if (!once) log.info(`asking Kafka to join group ${groupOf(options.name)}`);
    for (let failures = 0, hasRun = false; !signal.aborted; ) {
      const session = new GroupSession(options, { id, url }, localTasks, signal);
      this.session = session;
      try {
        await moveIn(options, signal);
        const failed = await session.serve(!hasRun);
        if (failed || signal.aborted) return failed ?? [];
        log.warn('the group dropped this instance, which was silent for too long; it joins again');
        failures = 0;
      } catch (error) {
        if (signal.aborted) break;
        if (error instanceof Failure) throw error;
        if (++failures === triesInOneRun && once) throw new Failure(`Gave up: ${messageOf(error)}`);
        log.warn(`will try again after: ${messageOf(error)}`);
      }
      hasRun ||= session.hasRun;
      for (const tasks of localTasks) for (const kind of ['partitions', 'shards'] as const) tasks.keepOnly(kind, []);
      await session.leave();
      if (failures > 0) await sleep(clock, backOffMs(failures), signal);
    }
    return [];
  }
}

import { randomUUID } from 'node:crypto';
import { triesInOneRun } from '../engine/deliveries.ts';
import { atMost, backOffMs, sleep } from '../system/clock.ts';
import { Failure, messageOf } from '../system/failure.ts';
import type { Instance, Roster } from './instance.ts';
import { groupOf } from './names.ts';
import type { ClusterSetting } from './setting.ts';
import { Share } from './share.ts';
import { Term } from './term.ts';

/** With a broker gone, a last commit could take a minute to fail. Nothing depends on it. */
const stopWithinMs = 10_000;

/** One process of a cluster. When the group drops it, as after a freeze, it lets go of everything and joins anew. */
export class Member implements Instance {
  readonly shards: number;
  readonly pipelines: ReadonlyMap<string, Share>;
  private readonly id = randomUUID();
  private readonly stopping = new AbortController();
  private term: Term | undefined;
  private running: Promise<string[]> | undefined;

  constructor(private readonly setting: ClusterSetting) {
    this.shards = setting.shards;
    this.pipelines = new Map(setting.pipelines.map((plan) => [plan.name, new Share(plan)]));
  }

  roster(): Roster | undefined {
    return this.term?.roster();
  }

  /** Runs until it is stopped, or with `once` until it is done, and gives the pipelines that failed in that one run. */
  run(url: string): Promise<string[]> {
    this.running ??= this.serveTerms(url);
    return this.running;
  }

  /** Commits what has been read, gives the sinks a moment, and leaves the group. */
  async stop(): Promise<void> {
    const { clock } = this.setting;
    this.stopping.abort();
    const stopped = [...this.pipelines.values()].map((share) => share.stop());
    await atMost(clock, stopWithinMs, Promise.allSettled(stopped));
    await this.term?.leave();
  }

  private async serveTerms(url: string): Promise<string[]> {
    const { setting, id } = this;
    const { clock, log, once } = setting;
    const { signal } = this.stopping;
    const shares = [...this.pipelines.values()];
    if (!once) log.info(`asking Kafka to join group ${groupOf(setting.name)}`);
    for (let failures = 0, hasRun = false; !signal.aborted; ) {
      const term = new Term(setting, { id, url }, shares, signal);
      this.term = term;
      try {
        const failed = await term.serve(!hasRun);
        if (failed || signal.aborted) return failed ?? [];
        log.warn('the group dropped this instance, which was silent for too long; it joins again');
        failures = 0;
      } catch (error) {
        if (signal.aborted) break;
        if (error instanceof Failure) throw error;
        if (++failures === triesInOneRun && once) throw new Failure(`Gave up: ${messageOf(error)}`);
        log.warn(`will try again after: ${messageOf(error)}`);
      }
      hasRun ||= term.hasRun;
      for (const share of shares) for (const kind of ['partitions', 'shards'] as const) share.keepOnly(kind, []);
      await term.leave();
      if (failures > 0) await sleep(clock, backOffMs(failures), signal);
    }
    return [];
  }
}

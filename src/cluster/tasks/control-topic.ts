import { unpack } from '../../store/packing.ts';
import { backOffMs, type Clock, sleep } from '../../system/clock.ts';
import { messageOf } from '../../system/failure.ts';
import type { Log } from '../../system/log.ts';
import { Notifier } from '../../system/notifier.ts';
import type { ClusterLog } from '../cluster-log.ts';
import { noteLatest } from '../latest.ts';

/** A live view of a pipeline's control topic, the compacted topic through which its tasks coordinate. */
export class ControlTopic {
  private readonly latest = new Map<string, Buffer>();
  private readonly changed: Notifier;
  private isFollowed = false;
  private isCurrent = false;

  constructor(
    private readonly topic: string,
    private readonly options: { clusterLog: ClusterLog; clock: Clock; log: Log },
    private readonly closing: AbortSignal,
  ) {
    this.changed = new Notifier(options.clock);
  }

  /** The latest value of `key`. Most pipelines never need one, so the first call starts reading the topic. */
  get<Stored>(key: string): Stored | undefined {
    if (!this.isFollowed) void this.follow();
    const bytes = this.isCurrent ? this.latest.get(key) : undefined;
    return bytes && unpack<Stored>(bytes);
  }

  /** Waits until `look` finds something. Undefined if the time ran out or `signal` aborted first. */
  async until<Found>(look: () => Found | undefined, atMostMs: number, signal: AbortSignal): Promise<Found | undefined> {
    const { clock } = this.options;
    for (const untilMs = clock.now() + atMostMs; ; ) {
      const found = look();
      if (found !== undefined || signal.aborted || clock.now() >= untilMs) return found;
      await this.changed.wait(untilMs - clock.now(), signal);
    }
  }

  private async follow(): Promise<void> {
    const { clusterLog, clock, log } = this.options;
    const { closing: signal, topic } = this;
    this.isFollowed = true;
    for (let from = 0, failures = 0; !signal.aborted; await sleep(clock, backOffMs(++failures), signal)) {
      try {
        for await (const { records, next, isLast } of clusterLog.read(topic, 0, { from, until: 'never', signal })) {
          noteLatest(this.latest, records);
          [from, failures] = [next, 0];
          this.isCurrent ||= isLast;
          this.changed.notify();
        }
      } catch (error) {
        if (failures === 0 && !signal.aborted)
          log.warn(`cannot read topic ${topic}, and keeps trying: ${messageOf(error)}`);
      }
    }
  }
}

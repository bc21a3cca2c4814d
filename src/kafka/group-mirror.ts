import { backOffMs, sleep } from '../system/clock.ts';
import { messageOf } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import { BrokerError, isFleeting } from './broker-error.ts';
import type { Cluster } from './cluster.ts';

const mirrorEveryMs = 500;
const closeWithinMs = 2000;
const quietFailures = 5;

/** Copies committed offsets to a consumer group, so that Kafka's own tools show lag. They are never read back. */
export class GroupMirror {
  private readonly cluster: Cluster;
  private readonly log: Log;
  private readonly group: string;
  private readonly topic: string;
  private readonly closing = new AbortController();
  private readonly offsets = new Map<number, number>();
  private changed = false;
  private copying: Promise<void> | undefined;

  constructor(cluster: Cluster, log: Log, group: string, topic: string) {
    this.cluster = cluster;
    this.log = log;
    this.group = group;
    this.topic = topic;
  }

  show(offsets: ReadonlyMap<number, number>): void {
    if (this.group === '') return;
    for (const [partition, offset] of offsets) {
      this.changed ||= this.offsets.get(partition) !== offset;
      this.offsets.set(partition, offset);
    }
    if (this.changed) this.copying ??= this.copyWhileChanged();
  }

  async close(): Promise<void> {
    this.closing.abort();
    const done = new AbortController();
    await Promise.race([this.copying, sleep(this.cluster.clock, closeWithinMs, done.signal)]);
    done.abort();
  }

  private async copyWhileChanged(): Promise<void> {
    const { clock, closed } = this.cluster;
    for (let failures = 0; this.changed && !closed.aborted; ) {
      this.changed = false;
      try {
        await this.copy();
        failures = 0;
      } catch (error) {
        this.changed = true;
        const isLast = this.closing.signal.aborted && !(error instanceof BrokerError && isFleeting(error));
        if (++failures === quietFailures || (isLast && failures < quietFailures)) {
          this.log.warn(`group ${this.group} will not show the true lag: ${messageOf(error)}`);
        }
        if (isLast) break;
      }
      await sleep(clock, failures > 0 ? backOffMs(failures) : mirrorEveryMs, this.closing.signal);
      if (failures > 0 && this.closing.signal.aborted) await sleep(clock, 50, closed);
    }
    this.copying = undefined;
  }

  private async copy(): Promise<void> {
    const { cluster, group, topic } = this;
    const [link, { layout }] = await Promise.all([cluster.coordinator('group', group), cluster.metadata(topic)]);
    // A topic that was made again may have fewer partitions.
    const partitions = [...this.offsets]
      .filter(([partition]) => partition < (layout?.leaders.length ?? 0))
      .map(([partition, offset]) => ({ partition, offset }));
    if (partitions.length === 0) return;
    // Generation -1 commits without joining the group.
    await link.call(`store the offsets of group ${group}`, (broker) =>
      broker.offsetCommit({ groupId: group, groupGenerationId: -1, memberId: '', topics: [{ topic, partitions }] }),
    );
  }
}

import type { Candidate, Membership } from '../cluster/cluster-log.ts';
import { atMost } from '../system/clock.ts';
import { Failure, messageOf } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import { Notifier } from '../system/notifier.ts';
import { codes, hasCode } from './broker-error.ts';
import type { Cluster } from './cluster.ts';
import type { Link } from './link.ts';

/** A heartbeat's answer is also how a member learns that the group is changing. */
const longestBeatMs = 1000;
const retryMs = 250;
const leaveWithinMs = 2000;
/** A group's coordinator takes a moment to be made, or to move. */
const quietFailures = 8;

/** One member of a Kafka group. It takes `cluster` over, so that no other request stands before a heartbeat. */
export class GroupMember implements Membership {
  readonly ended: Promise<'left' | 'dropped' | 'refused'>;
  private readonly notifier: Notifier;
  private readonly leaving = new AbortController();
  private link: Link | undefined;
  private memberId = '';
  private generation = -1;
  private mustJoin = true;
  private sureUntilMs = -Infinity;

  constructor(
    private readonly cluster: Cluster,
    private readonly candidate: Candidate,
    private readonly log: Log,
  ) {
    this.notifier = new Notifier(cluster.clock);
    this.ended = this.stay().finally(() => {
      this.sureUntilMs = -Infinity;
    });
  }

  isSure(): boolean {
    const leftMs = this.sureUntilMs - this.cluster.clock.now();
    // More than a session is left only if the clock was set back.
    return leftMs > 0 && leftMs <= this.candidate.sessionMs;
  }

  rejoin(): void {
    this.mustJoin = true;
    this.notifier.notify();
  }

  async leave(): Promise<void> {
    const { cluster, memberId } = this;
    const groupId = this.candidate.group;
    this.leaving.abort();
    this.link?.close(); // a join may be waiting on it
    const tell = async (): Promise<void> => {
      const link = await cluster.coordinator('group', groupId);
      await link.call(`let a member leave group ${groupId}`, (broker) => broker.leaveGroup({ groupId, memberId }));
    };
    // This only spares the others a wait for the session's end.
    if (memberId)
      await atMost(
        cluster.clock,
        leaveWithinMs,
        tell().catch(() => {}),
      );
    cluster.close();
  }

  private async stay(): Promise<'left' | 'dropped' | 'refused'> {
    const { group, sessionMs } = this.candidate;
    const { signal } = this.leaving;
    for (let failures = 0; !signal.aborted; ) {
      try {
        this.link ??= await this.cluster.coordinator('group', group);
        await (this.mustJoin ? this.join(this.link) : this.beat(this.link));
        failures = 0;
        if (!this.mustJoin) await this.notifier.wait(Math.min(sessionMs / 5, longestBeatMs), signal);
      } catch (error) {
        if (signal.aborted) break;
        if (error instanceof Failure) throw error;
        if (hasCode(error, codes.otherProtocol)) return 'refused';
        if (hasCode(error, codes.unknownMember)) return 'dropped';
        if (hasCode(error, codes.rebalancing) || hasCode(error, codes.staleGeneration)) {
          this.mustJoin = true;
          continue;
        }
        this.link = undefined;
        if (++failures === quietFailures)
          this.log.warn(`cannot reach group ${group}, and keeps trying: ${messageOf(error)}`);
        await this.notifier.wait(retryMs, signal);
      }
    }
    return 'left';
  }

  private async join(link: Link): Promise<void> {
    const { candidate } = this;
    const { group: groupId, sessionMs, protocol } = candidate;
    const doing = `admit a member to group ${groupId}`;
    this.mustJoin = false;
    try {
      // Joining waits for no task, so a member that is slower than a session is gone.
      const terms = { groupId, sessionTimeout: sessionMs, rebalanceTimeout: sessionMs, protocolType: 'weir' };
      const groupProtocols = [{ name: protocol, metadata: candidate.describe() }];
      const { generationId, memberId, members } = await link.call(
        doing,
        (broker) => broker.joinGroup({ ...terms, memberId: this.memberId, groupProtocols }),
        sessionMs + 10_000,
      );
      [this.memberId, this.generation] = [memberId, generationId];
      // Only the member that must assign is told of the others.
      const memberAssignment =
        members.length > 0 ? candidate.assign(members.map((each) => each.memberMetadata)) : Buffer.alloc(0);
      const groupAssignment = members.map((each) => ({ memberId: each.memberId, memberAssignment }));
      const sentAtMs = this.cluster.clock.now();
      const synced = await link.call(
        doing,
        (broker) => broker.syncGroup({ groupId, generationId, memberId, groupAssignment }),
        sessionMs + 10_000,
      );
      this.sureUntilMs = sentAtMs + sessionMs;
      if (!this.leaving.signal.aborted) candidate.assigned(synced.memberAssignment);
    } catch (error) {
      this.mustJoin = true;
      throw error;
    }
  }

  private async beat(link: Link): Promise<void> {
    const { group: groupId, sessionMs } = this.candidate;
    const request = { groupId, memberId: this.memberId, groupGenerationId: this.generation };
    const sentAtMs = this.cluster.clock.now();
    await link
      .call(`hear from a member of group ${groupId}`, (broker) => broker.heartbeat(request), sessionMs)
      .catch((error: unknown) => {
        if (!hasCode(error, codes.rebalancing)) throw error;
        this.mustJoin = true;
      });
    this.sureUntilMs = sentAtMs + sessionMs;
  }
}

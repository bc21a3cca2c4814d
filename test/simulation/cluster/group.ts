import { BrokerError, codes } from '../../../src/kafka/broker-error.ts';
import { sleep } from '../../../src/system/clock.ts';

const refusal = (name) => new BrokerError(codes[name], name);

/** The coordinator of a consumer group, as Kafka's classic protocol has it. Its clients are real `GroupMember`s. */
export class Group {
  members = new Map();
  state = 'stable';
  generation = 0;
  admitted = 0;
  cancelDeadline = () => {};

  constructor(world) {
    this.world = world;
  }

  /** As much of a `Cluster` as a member uses. */
  reachedFrom(process) {
    const { clock } = process;
    const coordinator = async () => {
      const closing = new AbortController();
      const call = async (_, request, withinMs = 30_000) => {
        const answered = new AbortController();
        const waitMs = process.isCutOff ? 500 : withinMs;
        const silence = sleep(clock, waitMs, AbortSignal.any([closing.signal, answered.signal])).then(() => {
          throw new Error('the coordinator gave no answer');
        });
        if (process.isCutOff) return silence;
        const answer = process.call('the group', async () => {
          const reply = await request(this);
          // So members learn of an assignment at different times.
          const lateMs = reply?.memberAssignment ? this.world.random.pick([0, 0, 100, 700]) : 0;
          if (lateMs > 0) await sleep(this.world.clock, lateMs, closing.signal);
          return reply;
        });
        return Promise.race([answer, silence]).finally(() => answered.abort());
      };
      return { call, close: () => closing.abort() };
    };
    return { clock, coordinator, close() {} };
  }

  joinGroup({ memberId, groupProtocols: [{ name: protocol, metadata }], sessionTimeout: sessionMs }) {
    if ([...this.members.values()].some((other) => other.protocol !== protocol)) throw refusal('otherProtocol');
    const member = memberId ? this.hear(memberId) : { id: `member ${++this.admitted}`, protocol, sessionMs };
    const isNews = this.state !== 'stable' || member === this.leader || !member.metadata?.equals(metadata);
    if (!isNews) return { generationId: this.generation, memberId, members: [] };
    member.metadata = metadata;
    this.members.set(member.id, member);
    const joined = this.hold(member, 'join');
    this.rebalance();
    return joined;
  }

  syncGroup({ memberId, generationId, groupAssignment }) {
    const member = this.hear(memberId, generationId);
    if (this.state === 'joining') throw refusal('rebalancing');
    if (this.state === 'stable') return { memberAssignment: member.assignment };
    const synced = this.hold(member, 'sync');
    if (member !== this.leader) return synced;
    this.state = 'stable';
    for (const { memberId: id, memberAssignment } of groupAssignment) {
      this.members.get(id).assignment = memberAssignment;
      this.answer(this.members.get(id), { memberAssignment });
    }
    return synced;
  }

  heartbeat({ memberId, groupGenerationId }) {
    this.hear(memberId, groupGenerationId);
    if (this.state === 'joining') throw refusal('rebalancing');
  }

  leaveGroup({ memberId }) {
    this.drop(this.hear(memberId));
    this.rebalance();
  }

  get leader() {
    return this.members.values().next().value;
  }

  hear(memberId, generation = this.generation) {
    const member = this.members.get(memberId);
    if (!member) throw refusal('unknownMember');
    if (generation !== this.generation) throw refusal('staleGeneration');
    member.cancelExpiry?.();
    member.cancelExpiry = this.world.clock.after(member.sessionMs, () => {
      if (member.held) return;
      this.drop(member);
      this.rebalance();
    });
    return member;
  }

  /** A member whose request is held counts as alive, even if it has died since. */
  hold(member, kind) {
    return new Promise((resolve, reject) => {
      member.held = { kind, resolve, reject };
    });
  }

  answer(member, reply) {
    const { held } = member;
    if (!held) return;
    member.held = undefined;
    this.hear(member.id);
    (reply instanceof Error ? held.reject : held.resolve)(reply);
  }

  drop(member) {
    this.answer(member, refusal('unknownMember'));
    member.cancelExpiry();
    this.members.delete(member.id);
  }

  rebalance() {
    const members = [...this.members.values()];
    if (this.state !== 'joining') {
      this.state = 'joining';
      for (const member of members) if (member.held?.kind === 'sync') this.answer(member, refusal('rebalancing'));
      this.cancelDeadline = this.world.clock.after(members[0]?.sessionMs ?? 0, () => {
        for (const member of this.members.values()) if (!member.held) this.drop(member);
        this.rebalance();
      });
    }
    if (!members.every(({ held }) => held)) return;
    this.cancelDeadline();
    this.state = members.length > 0 ? 'syncing' : 'stable';
    const generationId = ++this.generation;
    const all = members.map(({ id, metadata }) => ({ memberId: id, memberMetadata: metadata }));
    for (const member of members)
      this.answer(member, { generationId, memberId: member.id, members: member === this.leader ? all : [] });
  }
}

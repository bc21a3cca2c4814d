import { setMaxListeners } from 'node:events';
import type { KafkaSettings } from '../plan/kafka-settings.ts';
import { atMost, type Clock, leftOfWaitMs, sleep } from '../system/clock.ts';
import { Failure } from '../system/failure.ts';
import { codes, errorFor, isFleeting } from './broker-error.ts';
import { Link } from './link.ts';
import { type Layout, type Metadata, requestMetadata } from './metadata.ts';
import type { Address } from './reply-socket.ts';
import { WriteLimits } from './write-limits.ts';

/** How long one request is tried again while brokers restart or leaders move. */
const patienceMs = 15_000;
/** How often what one broker says of a topic is compared with what others say, and how long the first time may take. */
const compareEveryMs = 3000;
const firstComparisonMs = 1000;
const maxComparedTopics = 10_000;

/** A quota mutes a whole connection, so the requests that it counts go apart from the rest. */
type Lane = 'control' | 'produce' | 'fetch';

export const nameOf = ({ host, port }: Address): string => `${host}:${port}`;

export function leaderOf(layout: Layout, partition: number): Address {
  const leader = layout.leaders[partition];
  if (!leader) throw errorFor(codes.leaderNotAvailable, `serve partition ${partition} of topic ${layout.topic}`);
  return leader;
}

/** Each leader of `partitions`, with those that it leads. */
export function byLeader(layout: Layout, partitions: Iterable<number>): [leader: Address, led: number[]][] {
  const groups = new Map<string, [Address, number[]]>();
  for (const partition of partitions) {
    const leader = leaderOf(layout, partition);
    if (!groups.get(nameOf(leader))?.[1].push(partition)) groups.set(nameOf(leader), [leader, [partition]]);
  }
  return [...groups.values()];
}

/** The links to a cluster's brokers. Nothing connects until it is needed. */
export class Cluster {
  readonly clock: Clock;
  readonly writeLimits: WriteLimits;
  private readonly settings: KafkaSettings;
  private readonly closing = new AbortController();
  private readonly links = new Set<Link>();
  private readonly shared = new Map<string, Link>();
  private known: Address[] = [];
  /** The broker that is asked for metadata. */
  private informant: Link | undefined;
  private readonly comparedAtMs = new Map<string, number>();
  private turn = 0;

  constructor(settings: KafkaSettings, clock: Clock) {
    this.settings = settings;
    this.clock = clock;
    this.writeLimits = new WriteLimits(clock);
    setMaxListeners(0, this.closing.signal);
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  /** A link for one user, such as a long poll, which would hold up every request behind it. */
  ownLink(address: Address): Link {
    if (this.closed.aborted) throw new Failure('The connection to Kafka is closed.');
    for (const link of this.links) if (link.broken) this.links.delete(link);
    const link = new Link(address, this.settings, this.clock);
    this.links.add(link);
    return link;
  }

  async linkTo(address: Address, lane: Lane = 'control'): Promise<Link> {
    const name = `${lane} ${nameOf(address)}`;
    let link = this.shared.get(name);
    if (!link || link.broken) {
      link = this.ownLink(address);
      this.shared.set(name, link);
    }
    await link.ready;
    return link;
  }

  /** Stays with one broker while it answers, so that what we learn of the cluster does not go back in time. */
  async anyLink(): Promise<Link> {
    if (this.informant && !this.informant.broken) return this.informant;
    this.comparedAtMs.clear();
    const addresses = [...this.settings.brokers.map(parseAddress), ...this.known];
    try {
      this.informant = await Promise.any(addresses.map((address) => this.linkTo(address)));
      return this.informant;
    } catch (error) {
      const { errors } = error as AggregateError;
      throw errors.every((each) => each instanceof Failure) ? errors[0] : errors.find(isFleeting);
    }
  }

  /** The layout is undefined if the topic does not exist. */
  async metadata(topic: string | null): Promise<Metadata & { layout: Layout | undefined }> {
    const link = await this.anyLink();
    let metadata = await requestMetadata(link, topic);
    if (topic !== null && metadata.brokers.length > 1) {
      const lastMs = this.comparedAtMs.get(topic);
      if (lastMs === undefined) await atMost(this.clock, firstComparisonMs, this.compare(topic, link, metadata));
      else if (leftOfWaitMs(this.clock, lastMs, compareEveryMs) <= 0) void this.compare(topic, link, metadata);
      if (this.informant !== link) metadata = await requestMetadata(await this.anyLink(), topic);
    }
    if (metadata.brokers.length > 0) this.known = metadata.brokers;
    return { ...metadata, layout: metadata.layouts[0] };
  }

  /**
   * A broker that is cut off from its controller goes on answering with what it last knew, even that it still leads.
   * So two others are asked as well, since one of them may be the same broker by another name.
   */
  private async compare(topic: string, informant: Link, said: Metadata): Promise<void> {
    if (this.comparedAtMs.size >= maxComparedTopics) this.comparedAtMs.clear();
    this.comparedAtMs.set(topic, this.clock.now());
    const others = said.brokers.filter((broker) => nameOf(broker) !== nameOf(informant.address));
    const asked = new Set([0, 1].map(() => others[this.turn++ % others.length]));
    const asking = [...asked].map(async (address) => {
      const link = await this.linkTo(address);
      if (isNewer(await requestMetadata(link, topic), said) && this.informant === informant) this.informant = link;
    });
    await Promise.allSettled(asking);
  }

  async layout(topic: string): Promise<Layout> {
    const { layout } = await this.metadata(topic);
    if (!layout) throw errorFor(codes.unknownTopic, `describe topic ${topic}`);
    return layout;
  }

  async coordinator(kind: 'group' | 'transaction', id: string): Promise<Link> {
    const { coordinator } = await (await this.anyLink()).call(`find the coordinator of ${kind} ${id}`, (broker) =>
      broker.findGroupCoordinator({ groupId: id, coordinatorType: kind === 'group' ? 0 : 1 }),
    );
    return this.linkTo({ host: coordinator.host, port: coordinator.port });
  }

  /** Repeats `attempt`, which must be safe to repeat, while its errors are fleeting. */
  async persist<T>(attempt: (again: boolean) => Promise<T>): Promise<T> {
    let deadlineMs: number | undefined;
    for (let failures = 0; ; failures++) {
      try {
        return await attempt(failures > 0);
      } catch (error) {
        // From the first failure, since finding out that a connection is dead takes longer than all our patience.
        deadlineMs ??= this.clock.now() + patienceMs;
        if (!isFleeting(error) || this.clock.now() > deadlineMs) throw error;
      }
      // The commonest cause, the last transaction still ending, clears within milliseconds.
      await sleep(this.clock, Math.min(2 * 1.5 ** failures, 500), this.closed);
    }
  }

  close(): void {
    this.closing.abort();
    for (const link of this.links) link.close();
  }
}

/** Whether `other` knows of an election that `said` does not, or that the controller has given up on a broker. */
function isNewer(other: Metadata, said: Metadata): boolean {
  const [[theirs], [ours]] = [other.layouts, said.layouts];
  if (theirs && ours && theirs.id === ours.id) {
    if (theirs.epochs.some((epoch, partition) => epoch < ours.epochs[partition])) return false;
    if (theirs.epochs.some((epoch, partition) => epoch > ours.epochs[partition])) return true;
  }
  const alive = new Set(other.brokers.map(nameOf));
  return alive.size > 0 && said.brokers.some((broker) => !alive.has(nameOf(broker)));
}

function parseAddress(text: string): Address {
  const [, bracketed, plain, port = '9092'] = /^(?:\[(.+)\]|([^:/\s]+))(?::(\d+))?$/.exec(text.trim()) ?? [];
  if (!(bracketed ?? plain) || Number(port) > 65_535) {
    throw new Failure(`"${text}" in kafka.brokers is not an address. Write HOST:PORT, such as localhost:9092.`);
  }
  return { host: bracketed ?? plain, port: Number(port) };
}

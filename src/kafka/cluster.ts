import { setMaxListeners } from 'node:events';
import type { KafkaSettings } from '../plan/kafka-settings.ts';
import { type Clock, sleep } from '../system/clock.ts';
import { Failure } from '../system/failure.ts';
import { codes, errorFor, isFleeting } from './broker-error.ts';
import { Link } from './link.ts';
import { type Layout, type Metadata, requestMetadata } from './metadata.ts';
import type { Address } from './reply-socket.ts';

/** How long one request is tried again while brokers restart or leaders move. */
const patienceMs = 15_000;

export const nameOf = ({ host, port }: Address): string => `${host}:${port}`;

export function leaderOf(layout: Layout, partition: number): Address {
  const leader = layout.leaders[partition];
  if (!leader) throw errorFor(codes.leaderNotAvailable, `serve partition ${partition} of topic ${layout.topic}`);
  return leader;
}

/** The links to a cluster's brokers. Nothing connects until it is needed. */
export class Cluster {
  readonly clock: Clock;
  private readonly settings: KafkaSettings;
  private readonly closing = new AbortController();
  private readonly links = new Set<Link>();
  private readonly shared = new Map<string, Link>();
  private known: Address[] = [];
  private guide: Link | undefined;

  constructor(settings: KafkaSettings, clock: Clock) {
    this.settings = settings;
    this.clock = clock;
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

  async linkTo(address: Address): Promise<Link> {
    let link = this.shared.get(nameOf(address));
    if (!link || link.broken) {
      link = this.ownLink(address);
      this.shared.set(nameOf(address), link);
    }
    await link.ready;
    return link;
  }

  /** Stays with one broker while it answers, so that what we learn of the cluster does not go back in time. */
  async anyLink(): Promise<Link> {
    if (this.guide && !this.guide.broken) return this.guide;
    const addresses = [...this.settings.brokers.map(parseAddress), ...this.known];
    try {
      this.guide = await Promise.any(addresses.map((address) => this.linkTo(address)));
      return this.guide;
    } catch (error) {
      const { errors } = error as AggregateError;
      throw errors.every((each) => each instanceof Failure) ? errors[0] : errors.find(isFleeting);
    }
  }

  /** The layout is undefined if the topic does not exist. */
  async metadata(topic: string | null): Promise<Metadata & { layout: Layout | undefined }> {
    const metadata = await requestMetadata(await this.anyLink(), topic);
    if (metadata.brokers.length > 0) this.known = metadata.brokers;
    return { ...metadata, layout: metadata.layouts[0] };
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

function parseAddress(text: string): Address {
  const [, bracketed, plain, port = '9092'] = /^(?:\[(.+)\]|([^:/\s]+))(?::(\d+))?$/.exec(text.trim()) ?? [];
  if (!(bracketed ?? plain) || Number(port) > 65_535) {
    throw new Failure(`"${text}" in kafka.brokers is not an address. Write HOST:PORT, such as localhost:9092.`);
  }
  return { host: bracketed ?? plain, port: Number(port) };
}

import type { Reading } from '../plan/source.ts';
import { sleep } from '../system/clock.ts';
import { Failure, messageOf } from '../system/failure.ts';
import { pollUntil } from '../topics/ahead.ts';
import { stretchOf } from './batch-walker.ts';
import { codes, errorFor } from './broker-error.ts';
import { type Cluster, leaderOf, nameOf } from './cluster.ts';
import { type Cursor, type Cursors, setEpoch } from './cursors.ts';
import { type Fetched, requestFetch } from './fetch-request.ts';
import type { Link } from './link.ts';
import type { Layout } from './metadata.ts';
import { type Arrival, ReadAhead } from './read-ahead.ts';
import type { Address } from './reply-socket.ts';
import { listOffsets } from './topic-admin.ts';

const longPollMs = 1000;
/** In place of a long poll, which would keep a partition waiting that is no longer ahead. */
const shortPollMs = 500;
const surveyEveryMs = 1000;
/** A reading that has an end gives up after this long without progress: at first, and once it has begun. */
const firstPatienceMs = 10_000;
const laterPatienceMs = 60_000;

/**
 * Fills a read-ahead queue from a topic. One loop for each leader fetches its partitions. A survey, every second
 * and after any trouble, follows the topic's layout and starts the loops that are missing.
 */
export class Fetcher {
  readonly queue: ReadAhead;
  private readonly cluster: Cluster;
  private readonly topic: string;
  private readonly reading: Reading;
  private readonly cursors: Cursors;
  private readonly isAhead: (partition: number) => boolean;
  private readonly loops = new Map<string, Link>();
  /** What keeps each leader from being read, until it answers again. */
  private readonly troubles = new Map<string, string>();
  private layout: Layout | undefined;
  private nap = new AbortController();
  private stopped = false;
  private said: string | null = null;

  constructor(cluster: Cluster, topic: string, reading: Reading, cursors: Cursors) {
    this.cluster = cluster;
    this.topic = topic;
    this.reading = reading;
    this.cursors = cursors;
    // A partition that cannot be read must not stop the others.
    this.isAhead = (partition) => this.said === null && (reading.isAhead?.(partition) ?? false);
    this.queue = new ReadAhead(cluster.clock, { isAhead: this.isAhead, rewind: (arrival) => this.rewind(arrival) });
  }

  /** Never rejects: an error reaches the consumer through the queue. */
  async run(): Promise<void> {
    const { clock } = this.cluster;
    let wellAtMs = clock.now();
    for (let failures = 0; !this.stopped; ) {
      this.nap = new AbortController();
      const obstacle = await this.survey().catch((error: unknown) => this.endIfFailure(error));
      if (this.stopped) return;
      this.say(obstacle ?? null);
      failures = obstacle ? failures + 1 : 0;
      if (!obstacle || this.queue.isFull) wellAtMs = clock.now();
      const patienceMs = this.layout ? laterPatienceMs : firstPatienceMs;
      if (this.reading.until !== 'never' && clock.now() - wellAtMs > patienceMs) {
        const remedy = 'Check kafka.brokers and the name of the topic, then run again.';
        this.stop(new Failure(`Gave up after ${patienceMs / 1000} s: ${obstacle}. ${remedy}`));
      }
      await sleep(clock, obstacle ? Math.min(50 * failures, surveyEveryMs) : surveyEveryMs, this.nap.signal);
    }
  }

  stop(error?: unknown): void {
    this.stopped = true;
    this.queue.end(error);
    this.nap.abort();
    for (const link of this.loops.values()) link.close();
  }

  /** Gives what stands in the way, if anything does. */
  private async survey(): Promise<string | undefined> {
    const { layout } = await this.cluster.metadata(this.topic);
    if (!layout) {
      this.cursors.sawNoTopic();
      return `topic ${this.topic} does not exist`;
    }
    const asOfMs = this.cluster.clock.now();
    const ends = await this.cursors.align(layout);
    this.layout = layout;
    for (const cursor of ends.keys()) cursor.verified = true;
    // After trouble a cursor is verified again and again, so only news is queued.
    const fresh = [...ends].filter(([{ toldAtMs, news }]) => toldAtMs === 0 || news.lost || news.notes);
    this.queue.put(fresh.map(([cursor, end]) => this.arrivalOf(cursor, end, asOfMs)));
    // Unless a partition that has vanished is said to be caught up, the others would wait for it for ever.
    const { partitions, vanished } = this.cursors;
    if (!this.queue.isFull)
      this.queue.put(vanished.map(([partition, next]) => ({ partition, partitions, next, end: next, asOfMs })));
    this.stopIfDone();

    const open = this.cursors.all.filter(isOpen);
    const leaders = new Set<string>();
    for (const { partition } of open) {
      const leader = layout.leaders[partition];
      if (!leader || this.stopped) continue;
      leaders.add(nameOf(leader));
      if (!this.loops.has(nameOf(leader))) void this.fetchFrom(leader);
    }
    for (const name of this.troubles.keys()) if (!leaders.has(name)) this.troubles.delete(name);
    for (const { partition } of open) leaderOf(layout, partition);
    const isHeldUp = this.queue.isFull || open.some(({ partition }) => this.isAhead(partition));
    if (isHeldUp && this.reading.until === 'never') {
      const grown = await listOffsets(
        this.cluster,
        layout,
        open.map(({ partition }) => partition),
        'stable',
      );
      if (!this.stopped) for (const [partition, end] of grown) this.reading.grew(partition, end);
    }
    return this.troubles.values().next().value;
  }

  private async fetchFrom(leader: Address): Promise<void> {
    const name = nameOf(leader);
    try {
      const link = this.cluster.ownLink(leader);
      this.loops.set(name, link);
      await link.ready;
      const turns: Cursor[] = [];
      // The first fetch does not wait, so that a leader is known to be well again at once.
      for (let waitMs = 0; await this.fetchOnce(link, name, turns, waitMs); waitMs = longPollMs) {
        if (this.troubles.delete(name)) this.nap.abort();
      }
    } catch (error) {
      const isNew = !this.troubles.has(name);
      this.troubles.set(name, this.endIfFailure(error));
      if (isNew) this.nap.abort();
    } finally {
      this.loops.get(name)?.close();
      this.loops.delete(name);
    }
  }

  /** False when this leader has nothing left to give. `turns` is the order of asking, kept from call to call. */
  private async fetchOnce(link: Link, name: string, turns: Cursor[], waitMs: number): Promise<boolean> {
    await this.queue.room();
    const { layout } = this;
    if (this.stopped || !layout) return false;
    const led = (cursor: Cursor): boolean => {
      const leader = layout.leaders[cursor.partition];
      return this.isCurrent(cursor) && isOpen(cursor) && leader !== undefined && nameOf(leader) === name;
    };
    const all = [...new Set([...turns, ...this.cursors.all])].filter(led);
    if (all.length === 0) return false;
    const isPaced = this.reading.isAhead && this.cursors.all.some(({ partition }) => this.isAhead(partition));
    const { asked, withheld } = isPaced ? this.queue.choose(all) : { asked: all, withheld: [] };
    const served = asked.length > 0 ? await this.fetch(link, layout, asked, withheld.length > 0 ? 0 : waitMs) : [];
    // A full reply has no room for the last partitions, so those that were served go to the back.
    turns.splice(0, turns.length, ...all.filter((cursor) => !served.includes(cursor)), ...served);
    if (served.length === 0 && withheld.length > 0) {
      const isWanted = ({ partition }: Cursor): boolean => this.queue.wants(partition);
      await pollUntil(this.queue.changed, () => this.stopped || withheld.some(isWanted), shortPollMs);
    }
    return true;
  }

  /** One request. Returns the cursors that it moved. */
  private async fetch(link: Link, layout: Layout, asked: Cursor[], waitMs: number): Promise<Cursor[]> {
    const { cluster } = this;
    const positions = asked.map(({ partition, offset, leaderEpoch }) => ({ partition, offset, leaderEpoch }));
    let buffer: Buffer | undefined;
    link.allocate = (bytes) => {
      const lent = this.queue.lend(bytes);
      // The records are in the largest reply. Others may come with it, as when the link signs in again.
      if (bytes > (buffer?.length ?? 0)) buffer = lent;
      return lent;
    };
    const sentAtMs = cluster.clock.now();
    const replies = await requestFetch(link, layout, positions, waitMs);
    // A reply may have lain unread for long, so the time of reading it says nothing of the topic.
    const waited = replies.every(({ batches, code }) => batches.length === 0 && code === 0);
    const asOfMs = waited ? Math.min(cluster.clock.now(), sentAtMs + waitMs) : sentAtMs;

    const byPartition = new Map(replies.map((reply) => [reply.partition, reply]));
    const arrivals: Arrival[] = [];
    const served: Cursor[] = [];
    try {
      for (const [index, cursor] of asked.entries()) {
        const reply = byPartition.get(cursor.partition);
        // While leaders change, two may be asked for the same offset.
        if (!reply || !this.isCurrent(cursor) || cursor.offset !== positions[index].offset) continue;
        const arrival = this.accept(cursor, reply, asOfMs);
        if (arrival) arrivals.push(arrival);
        if (arrival?.stretch) served.push(cursor);
      }
    } finally {
      this.queue.put(arrivals, buffer);
    }
    this.stopIfDone();
    const refused = replies.find(({ code }) => code !== 0);
    if (refused) throw errorFor(refused.code, `read partition ${refused.partition} of topic ${this.topic}`);
    return served;
  }

  private accept(cursor: Cursor, reply: Fetched, asOfMs: number): Arrival | undefined {
    if (reply.code === codes.offsetOutOfRange) cursor.verified = false;
    if (reply.code !== 0) return undefined;
    const place = `partition ${cursor.partition} of topic ${this.topic}`;
    const stretch = stretchOf(reply, cursor.offset, cursor.stopAt, place);
    if (stretch.next === cursor.offset) {
      return asOfMs - cursor.toldAtMs < longPollMs * 0.9 ? undefined : this.arrivalOf(cursor, reply.end, asOfMs);
    }
    cursor.offset = stretch.next;
    // A service that only speaks Kafka's protocol may stamp its batches with anything.
    setEpoch(cursor, stretch.epoch >= 0 && stretch.epoch <= cursor.leaderEpoch ? stretch.epoch : null);
    return { ...this.arrivalOf(cursor, reply.end, asOfMs), stretch };
  }

  private arrivalOf(cursor: Cursor, stableEnd: number, asOfMs: number): Arrival {
    const { partition, offset: next, news, stopAt } = cursor;
    cursor.news = {};
    cursor.toldAtMs = asOfMs;
    const end = Math.max(next, Number.isFinite(stopAt) ? stopAt : stableEnd);
    // A pipeline that is paused or held back leaves the arrival in the queue.
    if (!this.stopped) this.reading.grew(partition, end);
    return { partition, partitions: this.cursors.partitions, next, end, asOfMs, ...news };
  }

  private rewind({ partition, stretch, notes, lost }: Arrival): boolean {
    const cursor = this.cursors.of(partition);
    if (!stretch || !cursor?.verified || cursor.offset !== stretch.next || cursor.news.notes) return false;
    cursor.offset = stretch.from;
    cursor.news = { notes: notes && new Map(notes), lost };
    // The leader's loop ends when it has nothing left to fetch.
    this.nap.abort();
    return true;
  }

  private isCurrent(cursor: Cursor): boolean {
    return cursor.verified && this.cursors.has(cursor);
  }

  private stopIfDone(): void {
    if (this.reading.until !== 'never' && !this.cursors.all.some(isOpen)) this.stop();
  }

  private endIfFailure(error: unknown): string {
    if (error instanceof Failure) this.stop(error);
    return messageOf(error);
  }

  private say(obstacle: string | null): void {
    if (obstacle !== this.said) this.reading.waiting(obstacle && `Waiting, because ${obstacle}.`);
    this.said = obstacle;
  }
}

function isOpen(cursor: Cursor): boolean {
  return !cursor.verified || cursor.offset < cursor.stopAt;
}

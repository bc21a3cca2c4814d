import { messagesOf } from '../formats/message-block.ts';
import { type Message, maxRecordBytes } from '../formats/records.ts';
import type { Source } from '../plan/source.ts';
import type {
  MarkedProducer,
  PartitionExtent,
  Producer,
  TopicDescription,
  TopicReading,
  Topics,
} from '../plan/topics.ts';
import { layout } from '../store/layout.ts';
import { read, type Store, type Transaction } from '../store/store.ts';
import type { Clock } from '../system/clock.ts';
import { Notifier } from '../system/notifier.ts';
import { allExtents, append, extentOf, trim } from './log.ts';
import { LogSource } from './log-source.ts';
import { isSpool } from './spool.ts';

export interface LogLimits {
  /** Beyond this, what every reader has passed is dropped. Up to it, an edit can be replayed. */
  keepBytes: number;
  /** Beyond this, writers are turned away until the readers catch up. */
  maxBytes: number;
}

const sendBytes = 16 * 1024 * 1024;
const defaultLimits: LogLimits = { keepBytes: 2 ** 30, maxBytes: 2 ** 34 };

export function embeddedTopics(store: Store, clock: Clock, limits = defaultLimits): Topics {
  return new EmbeddedTopics(store, clock, limits);
}

class EmbeddedTopics implements Topics {
  readonly embedded = true;
  private readonly appended: Notifier;
  /** By topic and group: the offset that is committed. */
  private readonly readers = new Map<string, Map<string, number>>();

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly limits: LogLimits,
  ) {
    this.appended = new Notifier(clock);
  }

  async maxMessageBytes(): Promise<number> {
    return maxRecordBytes;
  }

  async names(): Promise<string[]> {
    const names = read(this.store, allExtents).flatMap(({ name }) => (name && !isSpool(name) ? [name] : []));
    return names.sort();
  }

  async list(expected: readonly string[] = []): Promise<TopicDescription[]> {
    return [...new Set([...(await this.names()), ...expected])].sort().flatMap((name) => {
      const extent = read(this.store, (view) => extentOf(view, name));
      if (!extent) return [];
      const { start, end, bytes } = extent;
      const groups = [...(this.readers.get(name) ?? [])];
      const readers = groups.map(([group, offset]) => ({ group, offsets: new Map([[0, offset]]) }));
      return [{ name, partitions: [{ start, end, bytes }], readers }];
    });
  }

  async extents(topic: string): Promise<PartitionExtent[]> {
    const extent = read(this.store, (view) => extentOf(view, topic));
    return extent ? [{ start: extent.start, end: extent.end }] : [];
  }

  source(topic: string, reading: TopicReading): Source {
    const readers = this.readers.get(topic) ?? new Map<string, number>();
    if (reading.group !== '') this.readers.set(topic, readers.set(reading.group, 0));
    const { store, clock, appended } = this;
    const passed = (offset: number): void => {
      readers.set(reading.group, offset);
      const extent = read(store, (view) => extentOf(view, topic));
      // Appends trim too. This is for a log that only another process writes; a failed trim is tried again later.
      if (extent && extent.bytes > this.limits.keepBytes * 1.1 && this.passedByAll(topic) > extent.start) {
        store.write((transaction) => this.trim(transaction, topic)).catch(() => {});
      }
    };
    return new LogSource(topic, reading, { store, clock, appended, passed });
  }

  async producer(topic: string): Promise<Producer> {
    return { send: (messages) => this.append(topic, messages), close: async () => {} };
  }

  feedProducer(topic: string): { note?: string; store(messages: Message[], note?: string): Promise<void> } {
    const key = layout.marker(topic, 'feed');
    return {
      note: read(this.store, (view) => view.get<string>(key)),
      store: (messages, note) =>
        this.append(topic, messages, (transaction) => note === undefined || transaction.put(key, note)),
    };
  }

  async markedProducer(topic: string, writer: string): Promise<MarkedProducer> {
    const key = layout.marker(topic, writer);
    const stored = (): number => read(this.store, (view) => view.get<number>(key)) ?? 0;
    return {
      get marker() {
        return stored();
      },
      sendBytes,
      send: async (messages, marker) => {
        await this.append(topic, messagesOf(messages), (transaction) => transaction.put(key, marker));
        return new Map();
      },
      inspect: async () => ({ marker: stored() }),
      close: async () => {},
    };
  }

  async close(): Promise<void> {}

  private async append(topic: string, messages: readonly Message[], also?: (to: Transaction) => void): Promise<void> {
    await this.store.write((transaction) => {
      this.trim(transaction, topic);
      if (append(transaction, topic, messages, this.clock.now()).bytes > this.limits.maxBytes) {
        throw new Error(
          `The embedded topic ${topic} is full: it holds ${this.limits.maxBytes} bytes that a pipeline has yet to ` +
            'read. Let its readers catch up, or set kafka.brokers.',
        );
      }
      also?.(transaction);
    });
    this.appended.notify();
  }

  private trim(transaction: Transaction, topic: string): void {
    // Only the process that runs the pipelines knows who reads.
    if (this.store.owned) trim(transaction, topic, this.passedByAll(topic), this.limits.keepBytes);
  }

  private passedByAll(topic: string): number {
    return Math.min(...(this.readers.get(topic)?.values() ?? []));
  }
}

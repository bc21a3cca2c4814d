import { onTestFinished } from 'vitest';
import type { Records } from '../../src/formats/records.ts';
import { kafkaTopics } from '../../src/kafka/kafka-topics.ts';
import type { KafkaSettings } from '../../src/plan/kafka-settings.ts';
import type { Chunk, Reading, Source } from '../../src/plan/source.ts';
import type { TopicReading, Topics } from '../../src/plan/topics.ts';
import { systemClock } from '../../src/system/clock.ts';
import { silentLog } from '../../src/system/log.ts';
import type { Value } from '../../src/values/value.ts';
import { eventually } from '../support/eventually.ts';
import { freshName } from './outside.ts';

export function topicsOn(brokers: string | undefined, settings: Partial<KafkaSettings> = {}, name?: string): Topics {
  const all = { brokers: `${brokers}`.split(','), ssl: null, sasl: null, ...settings };
  const topics = kafkaTopics(all, { clock: systemClock, log: silentLog, name });
  onTestFinished(() => topics.close());
  return topics;
}

export interface Seen {
  offset: number;
  key: string | null;
  value: string | null;
  timeMs: number;
}

export function listed({ count, bytes, spans, offsets, timesMs }: Records): Seen[] {
  const text = (span: number) => (spans[span] < 0 ? null : bytes.toString('utf8', spans[span], spans[span + 1]));
  return Array.from({ length: count }, (_, index) => ({
    offset: offsets[index],
    key: text(index * 4 + 2),
    value: text(index * 4),
    timeMs: timesMs[index],
  }));
}

/** Reads a source as the engine does, keeping a checkpoint from one reading to the next. */
export class Reader {
  readonly source: Source;
  readonly checkpoint = { offsets: new Map<number, number>(), notes: new Map<string, Value>() };
  readonly records: (Seen & { partition: number })[] = [];
  readonly chunks: (Omit<Chunk, 'records'> & { count: number })[] = [];
  readonly waits: (string | null)[] = [];
  readonly ends = new Map<number, number>();
  /** Awaited after each chunk. True ends the reading. */
  afterChunk: () => unknown = () => false;
  isAhead: Reading['isAhead'];

  constructor(topics: Topics, topic: string, options: Partial<TopicReading> = {}) {
    this.source = topics.source(topic, { group: freshName(), start: 'earliest', onGap: 'fail', ...options });
  }

  get values(): (string | null)[] {
    return this.records.map(({ value }) => value);
  }

  /** A reader with other options that goes on from where this one is. */
  resumedBy(other: Reader): Reader {
    Object.assign(other.checkpoint, structuredClone(this.checkpoint));
    return other;
  }

  async read(until: Reading['until'] = 'now', signal = new AbortController().signal): Promise<this> {
    const waiting = (sentence: string | null) => void this.waits.push(sentence);
    const grew = (partition: number, end: number) => void this.ends.set(partition, end);
    const from = structuredClone(this.checkpoint);
    for await (const { records, ...chunk } of this.source.read({
      from,
      until,
      signal,
      waiting,
      grew,
      isAhead: this.isAhead,
    })) {
      for (const record of listed(records)) this.records.push({ ...record, partition: chunk.partition });
      this.chunks.push({ ...chunk, count: records.count });
      this.checkpoint.offsets.set(chunk.partition, chunk.next);
      for (const [name, value] of chunk.notes ?? []) {
        if (value === null) this.checkpoint.notes.delete(name);
        else this.checkpoint.notes.set(name, value);
      }
      if (await this.afterChunk()) break;
    }
    return this;
  }

  /** Follows the topic until the test ends. `until` waits for a condition, and fails if the reading does. */
  follow(): { until(what: string, holds: () => unknown): Promise<unknown>; stop(): Promise<unknown> } {
    const ending = new AbortController();
    let failure: unknown;
    const reading = this.read('never', ending.signal).catch((error) => {
      failure = error;
    });
    const stop = () => {
      ending.abort();
      return reading;
    };
    onTestFinished(() => ending.abort());
    return { stop, until: (what, holds) => eventually(what, () => (failure ? Promise.reject(failure) : holds())) };
  }
}

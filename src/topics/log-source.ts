import { noRecords } from '../formats/records.ts';
import type { Chunk, Reading, Source, SourcePosition } from '../plan/source.ts';
import type { TopicReading } from '../plan/topics.ts';
import { read, type Store, type View } from '../store/store.ts';
import type { Clock } from '../system/clock.ts';
import { Failure } from '../system/failure.ts';
import type { Notifier } from '../system/notifier.ts';
import { type Extent, extentOf, offsetAt, readLog } from './log.ts';
import { isSpool } from './spool.ts';

/** Another process may append, and it cannot notify us. */
const lookEveryMs = 250;
const originNote = 'origin';
const emptyLog: Extent = { start: 0, end: 0, bytes: 0 };

export interface LogAccess {
  store: Store;
  clock: Clock;
  /** Notified after each append in this process. */
  appended: Notifier;
  passed(offset: number): void;
}

export class LogSource implements Source {
  constructor(
    private readonly name: string,
    private readonly options: TopicReading,
    private readonly access: LogAccess,
  ) {}

  async *read(reading: Reading): AsyncIterable<Chunk> {
    const { store, clock, appended } = this.access;
    const { from, until, signal } = reading;
    const resumed = from.offsets.get(0);
    let next = resumed ?? read(store, (view) => this.origin(view, until));
    let notes = resumed === undefined ? new Map([[originNote, next]]) : undefined;
    const stop = until === 'never' ? Infinity : until === 'now' ? this.extent().end : (until.offsets.get(0) ?? next);
    const stopReporting = this.reportGrowth(reading, stop);
    try {
      while (!signal.aborted) {
        const asOfMs = clock.now();
        const chunk = read(store, (view): Chunk => {
          const extent = extentOf(view, this.name) ?? emptyLog;
          const lost = this.lostBefore(extent, next);
          const end = Math.min(extent.end, stop);
          const records = next + lost < end ? readLog(view, this.name, next + lost, end) : noRecords;
          if (records.count > 0 && !isSpool(this.name)) records.topic = this.name;
          return { records, partition: 0, partitions: 1, next: next + lost + records.count, end, asOfMs, notes, lost };
        });
        next = chunk.next;
        notes = undefined;
        yield chunk;
        if (next >= stop) return;
        if (next >= this.extent().end) await appended.wait(lookEveryMs, signal);
      }
    } finally {
      stopReporting();
    }
  }

  async whyNoReplay({ notes, offsets }: SourcePosition): Promise<string | null> {
    const gone = this.extent().start - Number(notes.get(originNote) ?? 0);
    if (offsets.size === 0 || gone <= 0) return null;
    return `the first ${gone} records that it read have been trimmed from the embedded log`;
  }

  committed(offsets: ReadonlyMap<number, number>): void {
    this.access.passed(offsets.get(0) ?? 0);
  }

  private extent(): Extent {
    return read(this.access.store, (view) => extentOf(view, this.name)) ?? emptyLog;
  }

  private origin(view: View, until: Reading['until']): number {
    if (typeof until === 'object') return Number(until.notes.get(originNote) ?? 0);
    const extent = extentOf(view, this.name) ?? emptyLog;
    const { start } = this.options;
    if (typeof start === 'number') return offsetAt(view, this.name, extent, start);
    return start === 'latest' ? extent.end : extent.start;
  }

  private lostBefore(extent: Extent, next: number): number {
    const lost = Math.max(0, extent.start - next);
    if (lost === 0 || this.options.onGap === 'skip') return lost;
    throw new Failure(
      `${lost} records of the embedded topic ${this.name} (offsets ${next} to ${extent.start - 1}) were trimmed ` +
        'before this pipeline read them. Set "on_gap: skip" to go on without them.',
    );
  }

  private reportGrowth(reading: Reading, stop: number): () => void {
    const report = (): void => {
      if (reading.signal.aborted) return;
      reading.grew(0, Math.min(this.extent().end, stop));
      cancel = this.access.clock.after(lookEveryMs * 2, report);
    };
    let cancel = this.access.clock.after(lookEveryMs * 2, report);
    return () => cancel();
  }
}

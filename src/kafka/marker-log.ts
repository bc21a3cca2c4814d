// A read-committed reader would stop at any writer's open transaction, and one whose process was killed stays open for
// over a minute. So this reads everything, and follows the outcome of each transaction itself.
import { leftOfWaitMs } from '../system/clock.ts';
import { attribute, field } from './batch-layout.ts';
import { BatchWalker, isAbortMarker, stretchOf } from './batch-walker.ts';
import { errorFor } from './broker-error.ts';
import { type Cluster, leaderOf } from './cluster.ts';
import { requestFetch } from './fetch-request.ts';
import { listOffsets } from './topic-admin.ts';
import { int64At } from './wire.ts';

/** How long the marker topic keeps tombstones and the ends of transactions. */
export const removalsKeptMs = 10 * 60_000;

export interface MarkerRecord {
  key: string;
  /** Null removes the key. */
  value: string | null;
  offset: number;
}

/** The contents of the marker topic, for all sinks of a process. Each `catchUp` reads only what is new. */
export class MarkerLog {
  private readonly committed = new Map<string, MarkerRecord>();
  /** By producer id: the records of its open transaction. */
  private readonly open = new Map<number, MarkerRecord[]>();
  private readonly walker = new BatchWalker();
  private position: { id: string | null; offset: number; atMs: number } | undefined;
  private idle: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly cluster: Cluster,
    readonly topic: string,
  ) {}

  valueAt(key: string): string | null {
    return this.committed.get(key)?.value ?? null;
  }

  /** The committed records whose keys start with `prefix`, oldest first. */
  withPrefix(prefix: string): MarkerRecord[] {
    const found = [...this.committed.values()].filter(({ key, value }) => value !== null && key.startsWith(prefix));
    return found.sort((a, b) => a.offset - b.offset);
  }

  /** The records of transactions that have not ended. */
  get undecided(): MarkerRecord[] {
    return [...this.open.values()].flat();
  }

  /** Reads all that was written before the call, then `look`s at it. Only one caller at a time does either. */
  catchUp<Result>(look: () => Result): Promise<Result> {
    const result = this.idle.then(() => this.read()).then(look);
    this.idle = result.catch(() => {});
    return result;
  }

  private async read(): Promise<void> {
    const { cluster, topic } = this;
    const layout = await cluster.layout(topic);
    const [start, end] = await Promise.all(
      (['start', 'end'] as const).map(async (place) => (await listOffsets(cluster, layout, [0], place)).get(0) ?? 0),
    );
    const position = this.resume(layout.id, start, end);
    while (position.offset < end) {
      const { offset } = position;
      const link = await cluster.linkTo(leaderOf(layout, 0), 'fetch');
      const [reply] = await requestFetch(link, layout, [{ partition: 0, offset }], 0, 'uncommitted');
      if (reply?.code) throw errorFor(reply.code, `read topic ${topic}`);
      const stretch = reply && stretchOf(reply, offset, end, `topic ${topic}`);
      if (!stretch || stretch.next === offset) throw new Error(`topic ${topic} gives nothing at offset ${offset}`);
      for (let rest = stretch.batches; rest.length > 0; ) {
        const bytes = field.leaderEpoch + rest.readInt32BE(field.length);
        await this.apply(rest.subarray(0, bytes)).catch((error: unknown) => {
          this.position = undefined;
          throw error;
        });
        rest = rest.subarray(bytes);
      }
      position.offset = stretch.next;
      position.atMs = cluster.clock.now();
    }
    position.atMs = cluster.clock.now();
  }

  /** Starts again if the topic was replaced, or if compaction may since have dropped the end of a transaction. */
  private resume(id: string | null, start: number, end: number): NonNullable<MarkerLog['position']> {
    const { position, cluster } = this;
    const isFresh = position && leftOfWaitMs(cluster.clock, position.atMs, removalsKeptMs / 2) > 0;
    if (isFresh && position.id === id && start <= position.offset && position.offset <= end) return position;
    this.committed.clear();
    this.open.clear();
    this.position = { id, offset: start, atMs: cluster.clock.now() };
    return this.position;
  }

  private async apply(batch: Buffer): Promise<void> {
    const flags = batch[field.attributes + 1];
    const producerId = int64At(batch, field.producerId);
    if (flags & attribute.control) {
      if (!isAbortMarker(batch, 0)) this.commit(this.open.get(producerId) ?? []);
      this.open.delete(producerId);
      return;
    }
    const stretch = stretchOf({ batches: batch, aborted: [] }, 0, Infinity, `topic ${this.topic}`);
    for await (const { records } of this.walker.walk(stretch)) {
      if (records.faults) throw new Error(`topic ${this.topic} holds a batch that cannot be read`);
      const { count, bytes, spans, offsets } = records;
      const textAt = (span: number) => (spans[span] < 0 ? null : bytes.toString('utf8', spans[span], spans[span + 1]));
      const found = Array.from({ length: count }, (_, index) => ({
        key: textAt(index * 4 + 2) ?? '',
        value: textAt(index * 4),
        offset: offsets[index],
      }));
      if (flags & attribute.transactional) this.open.set(producerId, [...(this.open.get(producerId) ?? []), ...found]);
      else this.commit(found);
    }
  }

  /** As in compaction, the higher offset wins, whichever transaction ended first. */
  private commit(records: MarkerRecord[]): void {
    for (const record of records) {
      if (record.offset > (this.committed.get(record.key)?.offset ?? -1)) this.committed.set(record.key, record);
    }
  }
}

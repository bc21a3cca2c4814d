import type { CountedRow } from '../../../actors/operator.ts';
import { layout } from '../../store/layout.ts';
import type { Entry, Transaction, View } from '../../store/store.ts';
import { invariant } from '../../system/invariant.ts';
import { afterPrefix, type Bytes, encodeNumber } from '../../values/key.ts';
import { recordOf } from './catalog.ts';
import type { Segment } from './segment.ts';

/** Past either, the upstream stops reading until its readers catch up. A commit can overshoot by its own rows. */
export const maxUnreadRows = 1_000_000;
const maxUnreadBytes = 256 * 1024 * 1024;

export interface EdgeHead {
  /** Offsets count rows. */
  start: number;
  end: number;
  bytes: number;
  /** The upstream's watermark, behind all these rows. */
  watermarkMs: number;
  /** How many partitions the rows' positions come from. */
  origins: number;
  /** By reader and input: the offset that it has committed. */
  readers: Record<string, number>;
}

/**
 * What one pipeline has emitted and its readers have yet to commit. It is written and trimmed in their own commits, so
 * each row crosses exactly once. For a changing result it also holds the rows last sent for each identity.
 */
export class EdgeLog {
  constructor(private readonly prefix: Bytes) {}

  head(view: View): EdgeHead {
    return (
      view.get(`${this.prefix}h`) ?? { start: 0, end: 0, bytes: 0, watermarkMs: -Infinity, origins: 1, readers: {} }
    );
  }

  putHead(transaction: Transaction, head: EdgeHead): void {
    transaction.put(`${this.prefix}h`, head);
  }

  /** Ends the upstream's commit. It has emitted all that it read by `readTimeMs`; readers in this process ask it that. */
  endCommit(transaction: Transaction, head: EdgeHead, _readTimeMs: number): void {
    this.putHead(transaction, head);
  }

  isFull(view: View): boolean {
    const { start, end, bytes } = this.head(view);
    return end - start >= maxUnreadRows || bytes >= maxUnreadBytes;
  }

  /** Changes `head`, which the caller stores. */
  append(transaction: Transaction, head: EdgeHead, segment: Segment): void {
    const bytes = transaction.put(this.segmentKey(head.end), segment);
    transaction.put(this.sizeKey(head.end), [segment.count, bytes]);
    head.end += segment.count;
    head.bytes += bytes;
  }

  segmentAt(view: View, offset: number): Segment {
    const segment = view.get<Segment>(this.segmentKey(offset));
    invariant(segment !== undefined, 'an edge keeps the rows that a reader has yet to commit');
    return segment;
  }

  /** Notes how far a reader has committed, and removes what all have passed. */
  acknowledge(transaction: Transaction, reader: string, offset: number): void {
    const head = this.head(transaction);
    if (head.readers[reader] !== offset) this.setReaders(transaction, head, { ...head.readers, [reader]: offset });
  }

  /** Lets go of the readers that are no longer in the topology. */
  keepReaders(transaction: Transaction, readers: readonly string[]): void {
    const head = this.head(transaction);
    this.setReaders(
      transaction,
      head,
      Object.fromEntries(Object.entries(head.readers).filter(([name]) => readers.includes(name))),
    );
  }

  private setReaders(transaction: Transaction, head: EdgeHead, readers: EdgeHead['readers']): void {
    for (const passed = Math.min(head.end, ...Object.values(readers)); head.start < passed; ) {
      const [count, bytes] = transaction.get(this.sizeKey(head.start)) as [number, number];
      transaction.remove(this.segmentKey(head.start));
      transaction.remove(this.sizeKey(head.start));
      head.start += count;
      head.bytes -= bytes;
    }
    this.putHead(transaction, { ...head, readers });
  }

  sent(view: View, id: Bytes): CountedRow[] | undefined {
    return view.get(`${this.prefix}v${id}`);
  }

  putSent(transaction: Transaction, id: Bytes, rows: CountedRow[]): void {
    if (rows.length > 0) transaction.put(`${this.prefix}v${id}`, rows);
    else transaction.remove(`${this.prefix}v${id}`);
  }

  /** By identity, from `id` on. */
  *allSent(view: View, id: Bytes): Iterable<Entry<CountedRow[]>> {
    const prefix = `${this.prefix}v`;
    for (const { key, value } of view.range<CountedRow[]>(prefix + id, afterPrefix(prefix))) {
      yield { key: key.slice(prefix.length), value };
    }
  }

  private segmentKey(offset: number): Bytes {
    return `${this.prefix}s${encodeNumber(offset)}`;
  }

  private sizeKey(offset: number): Bytes {
    return `${this.prefix}z${encodeNumber(offset)}`;
  }
}

export const edgeLogAt = (id: number): EdgeLog => new EdgeLog(layout.generation(id));

export function edgeLogOf(view: View, pipeline: string): EdgeLog | undefined {
  const edge = recordOf(view, pipeline)?.edge;
  return edge && edgeLogAt(edge.id);
}

export const readerName = (pipeline: string, input: number): string => `${pipeline}/${input}`;

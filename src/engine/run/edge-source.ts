import { noRecords } from '../../formats/records.ts';
import type { Chunk, Reading, Source } from '../../plan/source.ts';
import { read, type Store, type Transaction, type View } from '../../store/store.ts';
import type { Notifier } from '../../system/notifier.ts';
import type { EdgeLog } from '../state/edge-log.ts';
import type { Segment } from '../state/segment.ts';

/** An upstream's read time moves with the clock, and nothing notifies of that. */
const lookEveryMs = 500;

export interface EdgeChunk extends Chunk {
  edge: {
    segment: Segment | undefined;
    /** The upstream's, behind these rows. Null if more of the same commit follows. */
    watermarkMs: number | null;
    origins: number;
  } & Pick<UpstreamProgress, 'isUpstreamBehind' | 'isExhausted'>;
}

export const isEdgeChunk = (chunk: Chunk): chunk is EdgeChunk => 'edge' in chunk;

/** What a reader knows of the pipeline upstream besides its committed rows. */
export interface UpstreamProgress {
  /** It will write nothing more in this run. */
  hasEnded: boolean;
  /** The time on the clock up to which it has read its input and committed the rows. */
  readTimeMs: number;
  /** It is at work on a backlog, so more rows are sure to come without the reader's help. */
  isUpstreamBehind: boolean;
  /** It reads only files that are not watched, and has read them. */
  isExhausted: boolean;
}

export interface EdgeFeed {
  /** Notified after the upstream's commits. The reader notifies it after its own, since they make room. */
  notifier: Notifier;
  progress(): UpstreamProgress;
}

/** A source that can take part in its reader's commit, as one in the same store can. */
export interface InputSource extends Source {
  acknowledge?(transaction: Transaction, offsets: ReadonlyMap<number, number>): void;
}

/** The segment at `offset`, or news that there is none. `upstream` must have been asked before `view` was taken. */
export function edgeChunk(view: View, log: EdgeLog, offset: number, upstream: UpstreamProgress): EdgeChunk {
  const { end, watermarkMs, origins } = log.head(view);
  const segment = offset < end ? log.segmentAt(view, offset) : undefined;
  const next = offset + (segment?.count ?? 0);
  const isRead = next >= end;
  return {
    records: noRecords,
    partition: 0,
    partitions: 1,
    next,
    end,
    asOfMs: upstream.readTimeMs,
    edge: {
      segment,
      watermarkMs: isRead || !segment ? watermarkMs : segment.watermarkMs,
      origins,
      isUpstreamBehind: upstream.isUpstreamBehind,
      isExhausted: upstream.isExhausted && isRead,
    },
  };
}

/** Reads an edge. Unless it follows for ever, it ends when the upstream has ended and all its rows are read. */
export function edgeSource(store: Store, log: EdgeLog, reader: string, feed: EdgeFeed): InputSource {
  return {
    async *read({ from, until, signal }: Reading): AsyncIterable<EdgeChunk> {
      for (let offset = from.offsets.get(0) ?? 0; !signal.aborted; ) {
        const upstream = feed.progress();
        const chunk = read(store, (view) => edgeChunk(view, log, offset, upstream));
        offset = chunk.next;
        yield chunk;
        if (offset < read(store, (view) => log.head(view).end)) continue;
        if (until !== 'never' && upstream.hasEnded) return;
        const hasNews = until !== 'never' && feed.progress().hasEnded;
        if (!hasNews) await feed.notifier.wait(lookEveryMs, signal);
      }
    },
    whyNoReplay: async () => 'an edge keeps only the rows that have yet to be read',
    acknowledge: (transaction, offsets) => log.acknowledge(transaction, reader, offsets.get(0) ?? 0),
    committed: () => feed.notifier.notify(),
  };
}

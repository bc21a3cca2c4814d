import { noRecords } from '../formats/records.ts';
import type { Chunk, Reading, Source } from '../plan/source.ts';
import type { TopicReading } from '../plan/topics.ts';
import type { Log } from '../system/log.ts';
import { BatchWalker } from './batch-walker.ts';
import type { Cluster } from './cluster.ts';
import { Cursors } from './cursors.ts';
import { Fetcher } from './fetcher.ts';
import { GroupMirror } from './group-mirror.ts';
import { whyNoReplay } from './positions.ts';

export function kafkaSource(cluster: Cluster, log: Log, topic: string, options: TopicReading): Source {
  const mirror = new GroupMirror(cluster, log, options.group, topic);
  return {
    read(reading) {
      // The last run may have died between its commit and the mirror's.
      if (typeof reading.until !== 'object') mirror.show(reading.from.offsets);
      return readTopic(cluster, log, topic, options, reading);
    },
    whyNoReplay: (checkpoint, needs) => cluster.persist(() => whyNoReplay(cluster, topic, checkpoint, needs)),
    committed: (offsets) => mirror.show(offsets),
    close: () => mirror.close(),
  };
}

async function* readTopic(
  cluster: Cluster,
  log: Log,
  topic: string,
  options: TopicReading,
  reading: Reading,
): AsyncGenerator<Chunk> {
  const { signal } = reading;
  if (signal.aborted) return;
  const fetcher = new Fetcher(cluster, topic, reading, new Cursors(cluster, log, reading, options));
  const walker = new BatchWalker();
  const stop = (): void => fetcher.stop();
  signal.addEventListener('abort', stop);
  void fetcher.run();
  try {
    for await (const { stretch, ...arrival } of fetcher.queue.arrivals(signal)) {
      if (!stretch) {
        yield { ...arrival, records: noRecords };
        continue;
      }
      for await (const { records, next } of walker.walk(stretch)) {
        if (signal.aborted) return;
        records.topic = topic;
        yield { ...arrival, records, next };
        // Compressed batches make several chunks. Only the first brings the news.
        arrival.notes = arrival.lost = undefined;
        if (next < stretch.next && reading.isAhead?.(arrival.partition)) {
          fetcher.queue.putBack({ ...arrival, stretch: { ...stretch, from: next } });
          break;
        }
      }
    }
  } finally {
    signal.removeEventListener('abort', stop);
    stop();
  }
}

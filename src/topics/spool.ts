import type { Chunk, Feed, Reading, Source } from '../plan/source.ts';
import type { Topics } from '../plan/topics.ts';

/** No topic of a user's has a space in its name. */
export const isSpool = (name: string): boolean => name.includes(' ');

/** Stores what a feed gives in an embedded log, and reads that. From then on each record counts exactly once. `member` tells apart the feeds of a list. */
export function spool(feed: Feed, logs: Topics, pipeline: string, member?: string): Source {
  const name = `input of ${pipeline}${member === undefined ? '' : `, ${member}`}`;
  const log = logs.source(name, { group: pipeline, start: 'earliest', onGap: 'fail' });

  async function run(reading: Reading, signal: AbortSignal): Promise<void> {
    if (!logs.feedProducer) throw new TypeError('A feed is stored in embedded topics only');
    await feed({ ...logs.feedProducer(name), once: reading.until === 'now', signal, waiting: reading.waiting });
  }

  async function* follow(reading: Reading): AsyncIterable<Chunk> {
    const ending = new AbortController();
    const signal = AbortSignal.any([reading.signal, ending.signal]);
    let fault: { error: unknown } | undefined;
    const feeding = run(reading, signal).catch((error: unknown) => {
      fault = { error };
      ending.abort();
    });
    try {
      yield* log.read({ ...reading, signal });
    } finally {
      ending.abort();
      await feeding;
    }
    if (fault) throw fault.error;
  }

  return {
    async *read(reading) {
      if (reading.until === 'never') return yield* follow(reading);
      if (reading.until === 'now') await run(reading, reading.signal);
      yield* log.read(reading);
    },
    whyNoReplay: (checkpoint) => log.whyNoReplay(checkpoint),
    committed: (offsets) => log.committed?.(offsets),
  };
}

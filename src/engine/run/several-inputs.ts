import type { Pipeline } from '../../plan/plan.ts';
import type { Chunk, Reading } from '../../plan/source.ts';
import type { Clock } from '../../system/clock.ts';
import { Notifier } from '../../system/notifier.ts';
import { firstPartitionOf, offsetsOfInput, positionOfInput } from '../state/inputs.ts';
import type { InputSource } from './edge-source.ts';
import { Prefetcher } from './prefetcher.ts';

/** For an input that has nothing to give in this run. */
export const noInput: InputSource = {
  async *read() {},
  whyNoReplay: async () => null,
};

/** One source over a pipeline's inputs, with their partitions numbered as the checkpoint has them. */
export function allInputs(plan: Pipeline, sources: InputSource[], clock: Clock): InputSource {
  if (sources.length === 1) return sources[0];
  return {
    read: (reading) => interleave(plan, sources, reading, clock),
    whyNoReplay: async () => 'each input answers for itself',
    acknowledge(transaction, offsets) {
      for (const [input, source] of sources.entries())
        source.acknowledge?.(transaction, offsetsOfInput(plan, input, offsets));
    },
    committed(offsets) {
      for (const [input, source] of sources.entries()) source.committed?.(offsetsOfInput(plan, input, offsets));
    },
  };
}

/** Takes a chunk from each input in turn, but none from an input that is ahead in time of one with unread records. */
async function* interleave(
  plan: Pipeline,
  sources: InputSource[],
  reading: Reading,
  clock: Clock,
): AsyncIterable<Chunk> {
  const { from, until, signal } = reading;
  const answered = new Notifier(clock);
  const inputs = sources.map((source, input) => {
    const first = firstPartitionOf(plan, input);
    const isAhead = (partition: number): boolean => open.size > 1 && (reading.isAhead?.(first + partition) ?? false);
    const chunks = source.read({
      ...reading,
      from: positionOfInput(plan, input, from),
      until: typeof until === 'object' ? positionOfInput(plan, input, until) : until,
      grew: (partition, end) => reading.grew(first + partition, end),
      isAhead: reading.isAhead && isAhead,
    });
    return { first, partitions: 1, hasAnswered: false, isAhead, prefetcher: new Prefetcher(chunks, answered.notify) };
  });
  const open = new Set(inputs);
  // Only a chunk tells how many partitions an input has, and any of them may be the one that is furthest behind.
  const isPaused = ({ hasAnswered, partitions, isAhead }: (typeof inputs)[number]): boolean =>
    hasAnswered && Array.from({ length: partitions }, (_, partition) => partition).every(isAhead);
  try {
    while (open.size > 0 && !signal.aborted) {
      let hasMoved = false;
      for (const input of open) {
        const chunk = isPaused(input) ? undefined : await input.prefetcher.take();
        hasMoved ||= chunk !== undefined;
        if (chunk === 'ended') open.delete(input);
        if (chunk === 'ended' || !chunk) continue;
        input.hasAnswered = true;
        input.partitions = chunk.partitions;
        const partitions = inputs.reduce((sum, each) => sum + each.partitions, 0);
        yield { ...chunk, partition: input.first + chunk.partition, partitions };
      }
      if (hasMoved || [...open].some((input) => input.prefetcher.hasAnswer && !isPaused(input))) continue;
      await answered.wait(Infinity, signal);
    }
  } finally {
    // An input that is still open ends when the reader aborts the signal, which follows an error too.
    const closed = Promise.all(inputs.map(({ prefetcher }) => prefetcher.close()));
    if (signal.aborted) await closed;
  }
}

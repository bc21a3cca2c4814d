import type { Shuffling } from '../../../actors/operator.ts';
import { Arrivals } from '../../engine/fold/arrivals.ts';
import type { Delta, Envelope, SortedMessages } from '../../engine/fold/delta.ts';
import { invariant } from '../../system/invariant.ts';
import type { Yielder } from '../../system/yielder.ts';
import { BundleReader, inColumns, isContinued, keysIn } from './bundle.ts';

/** Adds the keys of a shuffle batch to a shard's delta. */
export async function addBundles(
  delta: Delta,
  { bundles, bytes = 0 }: { bundles: Uint8Array[]; bytes?: number },
  shuffling: Shuffling<unknown>,
  yielder: Yielder,
): Promise<void> {
  const { combiner, keyTypes } = delta;
  if (bundles.length === 0) return;
  const current = bundles.flatMap((bundle) => inColumns(bundle, keyTypes));
  if (combiner.shuffling && !(combiner instanceof Arrivals)) {
    delta.sorted ??= new SortedRuns(delta, shuffling);
    (delta.sorted as SortedRuns).add(current);
    delta.bytes += bytes;
    return;
  }
  // Rows that cross one by one are numbered or compared as they are added, so they cannot wait for the commit.
  for (const bundle of current) {
    const reader = new BundleReader(bundle, shuffling);
    while (reader.addTo(delta.messageFor(reader.keyAt(reader.address, keyTypes), 0)));
    if (yielder.due(keysIn(bundle))) await yielder.yield();
  }
}

interface Cursor {
  reader: BundleReader;
  /** The run's other bundles, the last first. */
  rest: Uint8Array[];
  /** Of the run. The messages of one key are added in the order in which they came. */
  number: number;
}

/** The fold tasks have sorted their keys, so a shard only merges them as it commits. Until then they stay packed. */
class SortedRuns implements SortedMessages {
  size = 0;
  private readonly runs: Uint8Array[][] = [];

  constructor(
    private readonly delta: Delta,
    private readonly shuffling: Shuffling<unknown>,
  ) {}

  add(bundles: readonly Uint8Array[]): void {
    for (const bundle of bundles) {
      if (!isContinued(bundle)) this.runs.push([]);
      this.runs[this.runs.length - 1].push(bundle);
      this.size += keysIn(bundle);
    }
  }

  *envelopes(): Iterable<Envelope> {
    const { combiner, keyTypes, messages } = this.delta;
    invariant(messages.size === 0, "a shard's messages are all sorted, or none is");
    const { cells } = this.shuffling;
    const open = (rest: Uint8Array[]): BundleReader => new BundleReader(rest.pop() as Uint8Array, this.shuffling);
    const heap = this.runs.splice(0).map((run, number): Cursor => ({ reader: open(run.reverse()), rest: run, number }));
    for (let at = heap.length >> 1; at >= 0; at--) siftDown(heap, at);
    let message: unknown;
    while (heap.length > 0) {
      const { reader } = heap[0];
      const { address, view, start, end } = reader;
      const key = reader.keyAt(address, keyTypes);
      // The last message has been delivered, so its cells can serve again.
      message = message !== undefined && cells ? cells.emptied(message) : combiner.open();
      do {
        const cursor = heap[0];
        if (!cursor.reader.addTo(message)) {
          if (cursor.rest.length > 0) cursor.reader = open(cursor.rest);
          else {
            heap[0] = heap[heap.length - 1];
            heap.pop();
          }
        }
        siftDown(heap, 0);
      } while (heap.length > 0 && compare(view, start, end, heap[0].reader) === 0);
      yield { address, key, message };
    }
  }
}

function siftDown(heap: Cursor[], from: number): void {
  for (let at = from, child = 2 * at + 1; child < heap.length; at = child, child = 2 * at + 1) {
    if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
    const cursor = heap[at];
    if (isBefore(cursor, heap[child])) return;
    heap[at] = heap[child];
    heap[child] = cursor;
  }
}

function isBefore({ reader, number }: Cursor, other: Cursor): boolean {
  return (compare(reader.view, reader.start, reader.end, other.reader) || number - other.number) < 0;
}

/** On the bytes, since V8 compares slices of strings slowly. No address is the start of another. */
function compare(view: DataView, start: number, end: number, other: BundleReader): number {
  const { view: otherView, start: otherStart } = other;
  const length = Math.min(end - start, other.end - otherStart);
  let at = 0;
  while (at + 4 <= length && view.getInt32(start + at, true) === otherView.getInt32(otherStart + at, true)) at += 4;
  for (; at < length; at++) {
    const difference = view.getUint8(start + at) - otherView.getUint8(otherStart + at);
    if (difference !== 0) return difference;
  }
  return 0;
}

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
    const open = (rest: Uint8Array[]): BundleReader => new BundleReader(rest.pop() as Uint8Array, this.shuffling);
    const heap = this.runs.splice(0).map((run, number): Cursor => ({ reader: open(run.reverse()), rest: run, number }));
    for (let at = heap.length >> 1; at >= 0; at--) siftDown(heap, at);
    let envelope: Envelope | undefined;
    while (heap.length > 0) {
      const cursor = heap[0];
      const { address } = cursor.reader;
      if (address !== envelope?.address) {
        if (envelope) yield envelope;
        envelope = { address, key: cursor.reader.keyAt(address, keyTypes), message: combiner.open() };
      }
      if (!cursor.reader.addTo(envelope.message)) {
        if (cursor.rest.length > 0) cursor.reader = open(cursor.rest);
        else {
          heap[0] = heap[heap.length - 1];
          heap.pop();
        }
      }
      siftDown(heap, 0);
    }
    if (envelope) yield envelope;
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

/** On the bytes, since V8 compares slices of strings slowly. No address is the start of another. */
function isBefore(one: Cursor, other: Cursor): boolean {
  const { bytes, start, end } = one.reader;
  const { bytes: otherBytes, start: otherStart } = other.reader;
  for (let at = start, otherAt = otherStart; at < end; at++, otherAt++) {
    if (bytes[at] !== otherBytes[otherAt]) return bytes[at] < otherBytes[otherAt];
  }
  return one.number < other.number;
}

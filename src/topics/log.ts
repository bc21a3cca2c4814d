import { type Message, messageBytes, packRecords, type Records } from '../formats/records.ts';
import { layout } from '../store/layout.ts';
import { first, type Transaction, type View, within } from '../store/store.ts';
import { decodeNumber, numberBytes } from '../values/key.ts';

/** An embedded log is a run of segments, each stored under the offset of its first record. */
export interface Extent {
  start: number;
  end: number;
  bytes: number;
  /** The key holds only a digest of it. A log from the first release lacks it until the next append. */
  name?: string;
}

/** `timeMs` is when it was stored. The last two are there only if a message has a time of its own, or headers. */
type Segment = [timeMs: number, spans: number[], bytes: Buffer, timesMs?: number[] | null, headerSpans?: number[]];

const segmentBytes = 256 * 1024;
const chunkBytes = 1024 * 1024;
const recordOverheadBytes = 16;

export function extentOf(view: View, name: string): Extent | undefined {
  return view.get(layout.log(name));
}

export function allExtents(view: View): Extent[] {
  // The keys of all logs start with the same byte.
  return Array.from(within<Extent>(view, layout.log('')[0]), ({ value }) => value);
}

export function append(transaction: Transaction, name: string, messages: readonly Message[], timeMs: number): Extent {
  const extent = { start: 0, end: 0, bytes: 0, ...extentOf(transaction, name), name };
  for (let from = 0, to = 0; from < messages.length; from = to) {
    for (let size = 0; to < messages.length && size < segmentBytes; to++) {
      const { key, value, headers } = messages[to];
      size += (headers ? messageBytes(messages[to]) : (value?.length ?? 0) + (key?.length ?? 0)) + recordOverheadBytes;
    }
    const { spans, bytes, timesMs, headerSpans } = packRecords(messages.slice(from, to), 0, timeMs);
    const segment: Segment = [timeMs, Array.from(spans), bytes];
    const ownTimesMs = timesMs.some((each) => each !== timeMs) ? Array.from(timesMs) : null;
    if (ownTimesMs || headerSpans) segment[3] = ownTimesMs;
    if (headerSpans) segment[4] = Array.from(headerSpans);
    transaction.put(layout.segment(name, extent.end), segment);
    extent.end += to - from;
    extent.bytes += sizeOf(segment);
  }
  transaction.put(layout.log(name), extent);
  return extent;
}

/** Drops the oldest segments that lie wholly before `passed`, until the log is no larger than `keepBytes`. */
export function trim(transaction: Transaction, name: string, passed: number, keepBytes: number): void {
  const extent = extentOf(transaction, name);
  if (!extent) return;
  while (extent.bytes > keepBytes) {
    const segment = segmentAt(transaction, name, extent.start);
    if (extent.start + countOf(segment) > passed) break;
    transaction.remove(layout.segment(name, extent.start));
    extent.start += countOf(segment);
    extent.bytes -= sizeOf(segment);
    transaction.put(layout.log(name), extent);
  }
}

/** Some records from `from`, and none from `to` on. Both must lie within the log. */
export function readLog(view: View, name: string, from: number, to: number): Records {
  const holder = first(view.range(layout.segment(name, 0), layout.segment(name, from + 1), 'reverse'));
  const start = holder ? decodeNumber(holder.key, holder.key.length - numberBytes) : from;
  const segments: Segment[] = [];
  let end = start;
  for (let size = 0; end < to && size < chunkBytes; ) {
    const segment = segmentAt(view, name, end);
    segments.push(segment);
    end += countOf(segment);
    size += sizeOf(segment);
  }
  const count = Math.min(end, to) - from;
  const records: Records = {
    count,
    bytes: segments.length === 1 ? segments[0][2] : Buffer.concat(segments.map(([, , bytes]) => bytes)),
    spans: new Int32Array(count * 4),
    offsets: new Float64Array(count),
    timesMs: new Float64Array(count),
  };
  let index = start - from;
  let shift = 0;
  for (const [timeMs, spans, bytes, timesMs, headerSpans] of segments) {
    for (let at = 0; at < spans.length && index < count; at += 4, index++) {
      if (index < 0) continue;
      for (let side = 0; side < 4; side++) {
        records.spans[index * 4 + side] = spans[at + side] < 0 ? -1 : spans[at + side] + shift;
      }
      records.offsets[index] = from + index;
      records.timesMs[index] = timesMs ? timesMs[at / 4] : timeMs;
      if (!headerSpans?.[at / 2 + 1]) continue;
      records.headerSpans ??= new Int32Array(count * 2);
      records.headerSpans[index * 2] = headerSpans[at / 2] + shift;
      records.headerSpans[index * 2 + 1] = headerSpans[at / 2 + 1] + shift;
    }
    shift += bytes.length;
  }
  return records;
}

/** The offset of the first record whose time is at or after `timeMs`. */
export function offsetAt(view: View, name: string, extent: Extent, timeMs: number): number {
  let offset = extent.start;
  while (offset < extent.end) {
    const segment = segmentAt(view, name, offset);
    const found = (segment[3] ?? [segment[0]]).findIndex((each) => each >= timeMs);
    if (found >= 0) return offset + found;
    offset += countOf(segment);
  }
  return offset;
}

function segmentAt(view: View, name: string, offset: number): Segment {
  const segment = view.get<Segment>(layout.segment(name, offset));
  if (!segment) throw new Error(`The embedded topic ${name} has no segment at offset ${offset}`);
  return segment;
}

const countOf = ([, spans]: Segment): number => spans.length / 4;
const sizeOf = (segment: Segment): number => segment[2].length + countOf(segment) * recordOverheadBytes;

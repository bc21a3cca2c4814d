import { type Message, packRecords, type Records } from '../formats/records.ts';
import { layout } from '../store/layout.ts';
import { first, type Transaction, type View } from '../store/store.ts';
import { decodeNumber, numberBytes } from '../values/key.ts';

/** An embedded log is a run of segments, each stored under the offset of its first record. */
export interface Extent {
  start: number;
  end: number;
  bytes: number;
}

type Segment = [timeMs: number, spans: number[], bytes: Buffer];

const segmentBytes = 256 * 1024;
const chunkBytes = 1024 * 1024;
const recordOverheadBytes = 16;

export function extentOf(view: View, name: string): Extent | undefined {
  return view.get(layout.log(name));
}

export function append(transaction: Transaction, name: string, messages: readonly Message[], timeMs: number): Extent {
  const extent = extentOf(transaction, name) ?? { start: 0, end: 0, bytes: 0 };
  for (let from = 0, to = 0; from < messages.length; from = to) {
    for (let size = 0; to < messages.length && size < segmentBytes; to++) {
      size += (messages[to].value?.length ?? 0) + (messages[to].key?.length ?? 0) + recordOverheadBytes;
    }
    const { spans, bytes } = packRecords(messages.slice(from, to), 0, timeMs);
    const segment: Segment = [timeMs, Array.from(spans), bytes];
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
  for (const [timeMs, spans, bytes] of segments) {
    for (let at = 0; at < spans.length && index < count; at += 4, index++) {
      if (index < 0) continue;
      for (let side = 0; side < 4; side++) {
        records.spans[index * 4 + side] = spans[at + side] < 0 ? -1 : spans[at + side] + shift;
      }
      records.offsets[index] = from + index;
      records.timesMs[index] = timeMs;
    }
    shift += bytes.length;
  }
  return records;
}

/** The offset of the first record that was stored at or after `timeMs`. */
export function offsetAt(view: View, name: string, extent: Extent, timeMs: number): number {
  let offset = extent.start;
  while (offset < extent.end) {
    const segment = segmentAt(view, name, offset);
    if (segment[0] >= timeMs) break;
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

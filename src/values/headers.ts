// A message's headers, as Kafka encodes them: their count, then each name and value behind its length. The numbers are
// zigzag varints, and a length of -1 means null. Embedded topics store the same bytes.

export type Header = readonly [name: string, value: Buffer | string | null];

/** The part of `Records` that holds headers. */
interface WithHeaders {
  bytes: Buffer;
  headerSpans?: Int32Array;
}

export function encodeHeaders(headers: readonly Header[]): Buffer {
  const parts = headers.flat().map((part) => (typeof part === 'string' ? Buffer.from(part) : part));
  const bytes = Buffer.allocUnsafe(parts.reduce((size, part) => size + 5 + (part?.length ?? 0), 5));
  let at = putVarint(bytes, 0, headers.length);
  for (const part of parts) {
    at = putVarint(bytes, at, part?.length ?? -1);
    at += part?.copy(bytes, at) ?? 0;
  }
  return bytes.subarray(0, at);
}

export function putVarint(bytes: Buffer, start: number, value: number): number {
  let at = start;
  let left = (value << 1) ^ (value >> 31);
  for (; left > 127; left >>>= 7) bytes[at++] = left | 128;
  bytes[at] = left;
  return at + 1;
}

/** All headers of one record, in order. The values point into its buffer. */
export function headersOf(records: WithHeaders, index: number): [name: string, value: Buffer | null][] {
  const { bytes } = records;
  const headers: [string, Buffer | null][] = [];
  forEachHeader(records, index, (nameStart, nameEnd, start, end) => {
    headers.push([bytes.toString('utf8', nameStart, nameEnd), start < 0 ? null : bytes.subarray(start, end)]);
  });
  return headers;
}

/** The value of a record's last header of this name, as Java's `lastHeader`. It points into the record's buffer. */
export function lastHeader(records: WithHeaders, index: number, name: Buffer): Buffer | null {
  const { bytes } = records;
  let value: Buffer | null = null;
  forEachHeader(records, index, (nameStart, nameEnd, start, end) => {
    if (nameEnd - nameStart !== name.length || name.compare(bytes, nameStart, nameEnd) !== 0) return;
    value = start < 0 ? null : bytes.subarray(start, end);
  });
  return value;
}

/** A broker refuses headers that do not fit their record, so such a header only has to end the walk safely. */
function forEachHeader(
  { bytes, headerSpans }: WithHeaders,
  index: number,
  visit: (nameStart: number, nameEnd: number, valueStart: number, valueEnd: number) => void,
): void {
  if (!headerSpans) return;
  let at = headerSpans[index * 2];
  const end = headerSpans[index * 2 + 1];
  const varint = (): number => {
    let value = 0;
    for (let shift = 0; at < end && shift < 35; shift += 7) {
      value |= (bytes[at] & 127) << shift;
      if (bytes[at++] < 128) return (value >>> 1) ^ -(value & 1);
    }
    return Number.NaN;
  };
  for (let left = varint(); left > 0; left--) {
    const nameBytes = varint();
    const nameStart = at;
    at += nameBytes;
    const valueBytes = varint();
    const valueStart = at;
    at += Math.max(0, valueBytes);
    if (!(nameBytes >= 0 && at <= end)) return;
    visit(nameStart, nameStart + nameBytes, valueBytes < 0 ? -1 : valueStart, at);
  }
}

import type { RandomAccess } from '../formats/files/input.ts';
import type { Bucket, StoredObject } from './bucket.ts';

const firstBytes = 256 * 1024;
const readAheadBytes = 4 * 1024 * 1024;
const maxKeptBytes = 32 * 1024 * 1024;
const maxKeptRanges = 256;

interface Range {
  start: number;
  bytes: Buffer;
}

/** Reads one version of an object by ranges. It keeps the latest, and reads ahead for a reader that goes on from one. */
export function objectAccess(bucket: Bucket, object: StoredObject): RandomAccess {
  /** The most recently used is last. */
  const kept = new Set<Range>();
  let keptBytes = 0;

  function keep(range: Range): void {
    if (!kept.delete(range)) keptBytes += range.bytes.length;
    kept.add(range);
    for (const oldest of kept) {
      if (keptBytes <= maxKeptBytes && kept.size <= maxKeptRanges) break;
      kept.delete(oldest);
      keptBytes -= oldest.bytes.length;
    }
  }

  return {
    size: object.size,
    async slice(start, wantedEnd) {
      const end = Math.min(wantedEnd, object.size);
      if (end <= start) return Buffer.alloc(0);
      const near = [...kept].filter((range) => range.start <= start && start <= range.start + range.bytes.length);
      let range = near.find((each) => end <= each.start + each.bytes.length);
      if (!range) {
        const least = near.length > 0 ? readAheadBytes : start === 0 ? firstBytes : 0;
        range = { start, bytes: await bucket.read(object, start, Math.min(object.size, Math.max(end, start + least))) };
      }
      if (range.bytes.length > readAheadBytes) return range.bytes;
      keep(range);
      return Buffer.from(range.bytes.subarray(start - range.start, end - range.start));
    },
  };
}

import type { Records } from '../formats/records.ts';
import type { ClusterLog, InternalReading } from './cluster-log.ts';

/** A record's value, or null for a tombstone. It shares the memory of `records`. */
export function valueAt({ bytes, spans }: Records, index: number): Buffer | null {
  return spans[index * 4] < 0 ? null : bytes.subarray(spans[index * 4], spans[index * 4 + 1]);
}

export function keyAt({ bytes, spans }: Records, index: number): string {
  return bytes.toString('latin1', Math.max(0, spans[index * 4 + 2]), Math.max(0, spans[index * 4 + 3]));
}

/** Applies `records` to a map of the latest value of each key. */
export function noteLatest(latest: Map<string, Buffer>, records: Records): void {
  for (let index = 0; index < records.count; index++) {
    const value = valueAt(records, index);
    if (value) latest.set(keyAt(records, index), Buffer.from(value));
    else latest.delete(keyAt(records, index));
  }
}

/** Reads the latest values of a small compacted topic with one partition and ASCII keys. */
export async function readLatest(
  clusterLog: ClusterLog,
  topic: string,
  reading: Omit<InternalReading, 'from'>,
): Promise<Map<string, Buffer>> {
  const latest = new Map<string, Buffer>();
  for await (const { records } of clusterLog.read(topic, 0, { ...reading, from: 0 })) noteLatest(latest, records);
  return latest;
}

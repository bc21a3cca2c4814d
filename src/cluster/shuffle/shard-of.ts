import { partitionOfKey } from '../../topics/partitioner.ts';
import type { Bytes } from '../../values/key.ts';

/** The shard that holds the actor at `address`. Stored state depends on it, so it must never change. */
export function shardOf(address: Bytes, shards: number): number {
  return shardOfBytes(Buffer.from(address, 'latin1'), 0, address.length, shards);
}

/** The same, for an address that lies in `bytes`. */
export function shardOfBytes(bytes: Buffer, start: number, end: number, shards: number): number {
  return partitionOfKey(bytes, shards, start, end);
}

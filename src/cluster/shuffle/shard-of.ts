import { partitionOfKey } from '../../topics/partitioner.ts';
import type { Bytes } from '../../values/key.ts';

/** The shard that holds the actor at `address`. Stored state depends on it, so it must never change. */
export function shardOf(address: Bytes, shards: number): number {
  return partitionOfKey(Buffer.from(address, 'latin1'), shards);
}

import type { Bytes } from '../../values/key.ts';

const multiplier = 0x5bd1e995;
const seed = 0x9747b28c;

/**
 * The shard that holds the actor at `address`. Stored state depends on it, so it must never change.
 * It is `partitionOfKey` for bytes in a string, since a buffer for each key would cost more than the hash.
 */
export function shardOf(address: Bytes, shards: number): number {
  const { length } = address;
  let hash = seed ^ length;
  let word = 0;
  for (let at = 0; at < length; at++) {
    word |= address.charCodeAt(at) << (8 * (at & 3));
    if ((at & 3) < 3) continue;
    word = Math.imul(word, multiplier);
    hash = Math.imul(hash, multiplier) ^ Math.imul(word ^ (word >>> 24), multiplier);
    word = 0;
  }
  if (length & 3) hash = Math.imul(hash ^ word, multiplier);
  hash = Math.imul(hash ^ (hash >>> 13), multiplier);
  return ((hash ^ (hash >>> 15)) & 0x7fffffff) % shards;
}

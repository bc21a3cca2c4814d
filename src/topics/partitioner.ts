const multiplier = 0x5bd1e995;
const seed = 0x9747b28c;

/** The partition that Java's producer picks for a key: MurmurHash2. kafkajs does the same in BigInt, slowly. */
export function partitionOfKey(key: Buffer, partitions: number, start = 0, end = key.length): number {
  const whole = end - ((end - start) & 3);
  let hash = seed ^ (end - start);
  for (let at = start; at < whole; at += 4) {
    const word = Math.imul(key.readInt32LE(at), multiplier);
    hash = Math.imul(hash, multiplier) ^ Math.imul(word ^ (word >>> 24), multiplier);
  }
  if (whole < end) hash = Math.imul(hash ^ key.readUIntLE(whole, end - whole), multiplier);
  hash = Math.imul(hash ^ (hash >>> 13), multiplier);
  return ((hash ^ (hash >>> 15)) & 0x7fffffff) % partitions;
}

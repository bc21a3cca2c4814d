import { compressSync, uncompressSync } from 'snappy';
import type { Codec } from './codec.ts';

// Java frames its blocks as the xerial library does: this magic, two version numbers, then each block after its
// length. librdkafka sends one bare block.
const magic = Buffer.from('\x82SNAPPY\0', 'latin1');
const header = Buffer.concat([magic, Buffer.from([0, 0, 0, 1, 0, 0, 0, 1])]);

export const snappy: Codec = {
  compress(bytes) {
    const block = compressSync(bytes);
    const framed = Buffer.concat([header, Buffer.alloc(4), block]);
    framed.writeInt32BE(block.length, header.length);
    return framed;
  },
  decompress(bytes, maxBytes) {
    const blocks = magic.equals(bytes.subarray(0, magic.length)) ? framedBlocks(bytes) : [bytes];
    if (blocks.reduce((sum, block) => sum + declaredBytes(block), 0) > maxBytes) return null;
    const parts = blocks.map((block) => uncompressSync(block, { asBuffer: true, copyOutputData: true }) as Buffer);
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  },
};

function framedBlocks(bytes: Buffer): Buffer[] {
  const blocks: Buffer[] = [];
  for (let at = header.length; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    blocks.push(bytes.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}

function declaredBytes(block: Buffer): number {
  let size = 0;
  for (let at = 0; at < 5; at++) {
    size += (block[at] & 127) * 128 ** at;
    if (!(block[at] & 128)) break;
  }
  return size;
}

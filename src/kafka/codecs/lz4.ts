import { compressFrameSync, decompressFrameSync } from 'lz4-napi';
import type { Codec } from './codec.ts';

const frameMagic = 0x184d2204;
const greatestRatio = 255;

export const lz4: Codec = {
  compress: (bytes) => compressFrameSync(bytes),
  decompress: (bytes, maxBytes) => (mostBytesIn(bytes) > maxBytes ? null : decompressFrameSync(bytes)),
};

/** The library takes no limit, but a frame says how large its blocks can be, and all but the last are full. */
function mostBytesIn(frames: Buffer): number {
  let most = 0;
  for (let at = 0; at < frames.length; ) {
    if (frames.readUInt32LE(at) !== frameMagic) throw new Error('it is not an LZ4 frame');
    const flags = frames[at + 4];
    const blockBytes = 4 ** (((frames[at + 5] >> 4) & 7) + 4);
    at += 7 + (flags & 8 ? 8 : 0) + (flags & 1 ? 4 : 0); // the content's size and a dictionary's id are optional
    for (;;) {
      const length = frames.readUInt32LE(at) & 0x7fffffff;
      at += 4;
      if (length === 0) break;
      most += Math.min(blockBytes, length * greatestRatio);
      at += length + (flags & 16 ? 4 : 0); // the block's checksum
    }
    at += flags & 4 ? 4 : 0; // the content's checksum
  }
  return most;
}

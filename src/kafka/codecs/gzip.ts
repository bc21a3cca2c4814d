import { gunzipSync, gzipSync } from 'node:zlib';
import type { Codec } from './codec.ts';

export const gzip: Codec = {
  compress: (bytes) => gzipSync(bytes),
  decompress(bytes, maxBytes) {
    // The trailer gives the size. It may lie, so it only sizes the first buffer.
    const chunkSize = Math.min(Math.max(bytes.readUInt32LE(bytes.length - 4) + 1, 64), 4 * 1024 * 1024);
    try {
      return gunzipSync(bytes, { chunkSize, maxOutputLength: maxBytes });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') return null;
      throw error;
    }
  },
};

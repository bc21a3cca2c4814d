import { type Compression, compressions } from '../../plan/topics.ts';
import type { Codec } from './codec.ts';

const loaders: Record<Exclude<Compression, 'none'>, () => Promise<Codec>> = {
  gzip: async () => (await import('./gzip.ts')).gzip,
  snappy: async () => (await import('./snappy.ts')).snappy,
  lz4: async () => (await import('./lz4.ts')).lz4,
  zstd: async () => (await import('./zstd.ts')).zstd,
};

/** `number` is the codec's in a batch's attributes, which is its place in `compressions`. */
export async function loadCodec(number: number): Promise<Codec | undefined> {
  const name: Compression | undefined = compressions[number];
  return name === undefined || name === 'none' ? undefined : loaders[name]();
}

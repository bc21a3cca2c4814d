import { pipeline, Readable } from 'node:stream';
import { createGunzip, createInflateRaw } from 'node:zlib';
import { Failure, messageOf } from '../../system/failure.ts';
import { chunksOf, damaged, type Input, isReadError, type RandomAccess } from './input.ts';

const maxUnpackedBytes = 64 * 1024 ** 3;
/** Past the first `freeBytes`, input may unpack to `maxRatio` times its size. Real tables stay under 50. */
const freeBytes = 128 * 1024 ** 2;
const maxRatio = 400;
const maxZipEntries = 100_000;
const unpackedChunkBytes = 256 * 1024;

/** Counts what one input unpacks to, through all its layers. */
export class UnpackingLimit {
  private packedBytes = 0;
  private unpackedBytes = 0;

  constructor(
    private readonly name: string,
    private readonly maxBytes = maxUnpackedBytes,
  ) {}

  /** Packed bytes count as they are read, so that a large bomb is refused as early as a small one. */
  async *counted(chunks: AsyncIterable<Buffer>, inputBytes = Infinity): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      // The entries of a zip may share their bytes.
      this.packedBytes = Math.min(this.packedBytes + chunk.length, inputBytes);
      yield chunk;
    }
  }

  add(bytes: number): void {
    this.unpackedBytes += bytes;
    const tooLarge = this.unpackedBytes > this.maxBytes;
    if (!tooLarge && this.unpackedBytes <= freeBytes + this.packedBytes * maxRatio) return;
    const bound = tooLarge ? `${Math.round(this.maxBytes / 1024 ** 2)} MiB` : `${maxRatio} times its size`;
    throw new Failure(`${this.name} unpacks to more than ${bound}. If that is as it should be, unpack it first.`);
  }
}

async function* inflated(
  name: string,
  kind: 'gzip' | 'zip',
  packed: AsyncIterable<Buffer>,
  limit: UnpackingLimit,
): AsyncGenerator<Buffer> {
  const inflater = (kind === 'gzip' ? createGunzip : createInflateRaw)({ chunkSize: unpackedChunkBytes });
  try {
    for await (const chunk of pipeline(Readable.from(packed, { objectMode: false }), inflater, () => {})) {
      limit.add(chunk.length);
      yield chunk;
    }
  } catch (error) {
    const fromZlib = error instanceof Error && 'code' in error && String(error.code).startsWith('Z_');
    throw fromZlib ? damaged(name, kind, error.message) : error;
  }
}

export function gunzipped(input: Input, packed: AsyncIterable<Buffer>, limit: UnpackingLimit): Input {
  const { name, live, partition } = input;
  return { name, live, partition, chunks: () => inflated(name, 'gzip', packed, limit) };
}

/** One file of an archive. */
export interface Member extends Input {
  /** Within the archive. */
  path: string;
}

interface ZipEntry {
  /** Why it cannot be read, if so. */
  obstacle: string | undefined;
  name: string;
  start: number;
  end: number;
  deflated: boolean;
  crc: number;
}

/** The files of an archive in its own order. */
export async function unzipped(
  name: string,
  file: RandomAccess,
  limit: UnpackingLimit,
  isUncounted: boolean,
): Promise<Member[]> {
  const { crc32 } = await import('@node-rs/crc32');
  const entries = await zipEntries(name, file).catch((error) => {
    throw error instanceof Failure || isReadError(error) ? error : damaged(name, 'zip', messageOf(error));
  });
  return entries.map((entry) => ({
    name: `${name}/${entry.name}`,
    path: entry.name,
    async *chunks() {
      if (entry.obstacle) throw new Failure(`${entry.name} in ${name} ${entry.obstacle}. Unpack it first.`);
      const chunks = chunksOf(file, entry.start, entry.end);
      const stored = isUncounted ? limit.counted(chunks, file.size) : chunks;
      let crc = 0;
      for await (const chunk of entry.deflated ? inflated(name, 'zip', stored, limit) : stored) {
        if (!entry.deflated) limit.add(chunk.length);
        crc = crc32(chunk, crc);
        yield chunk;
      }
      if (crc !== entry.crc) throw damaged(name, 'zip', `the checksum of ${entry.name} is wrong`);
    },
  }));
}

async function zipEntries(name: string, file: RandomAccess): Promise<ZipEntry[]> {
  const { default: yauzl } = await import('yauzl');
  class Reader extends yauzl.RandomAccessReader {
    override _readStreamForRange(start: number, end: number): Readable {
      return Readable.from(chunksOf(file, start, end), { objectMode: false });
    }
  }
  const zip = await yauzl.fromRandomAccessReaderPromise(new Reader(), file.size, { autoClose: false });
  if (zip.entryCount > maxZipEntries) throw new Failure(`${name} holds over ${maxZipEntries} files. Unpack it first.`);
  const entries: ZipEntry[] = [];
  for await (const entry of zip.eachEntry()) {
    const { fileName, compressionMethod } = entry;
    if (fileName.endsWith('/')) continue;
    const foreign = compressionMethod === 0 || compressionMethod === 8 ? undefined : 'is not compressed with deflate';
    const obstacle = entry.isEncrypted() ? 'is encrypted' : foreign;
    const { fileDataStart: start } = await zip.readLocalFileHeaderPromise(entry, { minimal: true });
    const end = start + entry.compressedSize;
    entries.push({ name: fileName, obstacle, start, end, deflated: compressionMethod === 8, crc: entry.crc32 });
  }
  return entries;
}

import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { Failure } from '../../system/failure.ts';
import type { Records } from '../records.ts';
import { fileAccess, fileInput, type Input, isSystemError, type RandomAccess } from './input.ts';
import type { ReadOptions } from './options.ts';
import { readPieces } from './pieces.ts';

/** A stream is taken to be `live` unless it says not: its first records are passed on as soon as it pauses. */
export type RecordInput =
  /** `reached` hears roughly what share of the file has been read. */
  { path: string; reached?(share: number): void } | { stream: Readable; name: string; live?: boolean };

/** The records of a file or a stream, with offsets from 0. Throws a `Failure` if it cannot be read as a whole. */
export async function* readRecords(input: RecordInput, options: ReadOptions): AsyncGenerator<Records> {
  if ('stream' in input) return yield* recordsIn(streamInput(input.name, input.stream, input.live ?? true), options);
  const { path } = input;
  const handle = await open(path).catch((error) => {
    if (!isSystemError(error)) throw error;
    throw new Failure(error.code === 'ENOENT' ? `There is no file ${path}.` : `Cannot read ${path}: ${error.message}`);
  });
  try {
    const stats = await handle.stat();
    if (stats.isDirectory()) throw new Failure(`${path} is a folder. Name one file in it.`);
    const opened = stats.isFile()
      ? fileInput(path, path, watched(fileAccess(handle, stats.size), input.reached))
      : streamInput(path, handle.createReadStream({ autoClose: false }), true);
    yield* recordsIn(opened, options);
  } finally {
    await handle.close();
  }
}

function watched(file: RandomAccess, reached?: (share: number) => void): RandomAccess {
  let readBytes = 0;
  const slice = async (start: number, end: number): Promise<Buffer> => {
    const bytes = await file.slice(start, end);
    readBytes += bytes.length;
    reached?.(Math.min(1, readBytes / file.size));
    return bytes;
  };
  return { size: file.size, slice };
}

async function* recordsIn(input: Input, options: ReadOptions): AsyncGenerator<Records> {
  for await (const { records } of readPieces(input, options)) yield records;
}

function streamInput(name: string, stream: Readable, live: boolean): Input {
  return {
    name,
    live,
    typed: 'isTTY' in stream && stream.isTTY === true,
    async *chunks() {
      // The stream is its owner's to close: a refused request still needs its answer.
      for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
        yield Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk);
      }
    },
  };
}

import type { FileHandle } from 'node:fs/promises';
import { Failure } from '../../system/failure.ts';
import { ByteReader } from './byte-reader.ts';

export interface Input {
  name: string;
  chunks(start: number): AsyncIterable<Buffer>;
  /** Present when any part can be read at any time. Otherwise `chunks` is called once, from 0. */
  file?: RandomAccess;
  /** It arrives over time, so records are passed on without waiting for a full sample. */
  live?: boolean;
  /** A person is typing it. */
  typed?: boolean;
  /** It may be appended to, so a last line without its end is not yet a record. */
  growing?: boolean;
  /** Columns that the folders of a partitioned table stand for. */
  partition?: [name: string, value: string | null][];
}

export interface RandomAccess {
  size: number;
  slice(start: number, end: number): Promise<Buffer>;
}

const chunkBytes = 256 * 1024;
const maxBufferedBytes = 256 * 1024 * 1024;

export function fileAccess(handle: FileHandle, size: number): RandomAccess {
  return {
    size,
    async slice(start, end) {
      const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(end, size) - start));
      let filled = 0;
      while (filled < bytes.length) {
        const { bytesRead } = await handle.read(bytes, filled, bytes.length - filled, start + filled);
        if (bytesRead === 0) break;
        filled += bytesRead;
      }
      return bytes.subarray(0, filled);
    },
  };
}

export async function* chunksOf(file: RandomAccess, start: number, end = file.size): AsyncGenerator<Buffer> {
  for (let at = start; at < end; at += chunkBytes) yield await file.slice(at, Math.min(at + chunkBytes, end));
}

export function fileInput(name: string, path: string, file: RandomAccess): Input {
  return { name, file, chunks: (start) => chunksOf(file, start), partition: partitionOf(path) };
}

/** Parquet and zip have their index at the end, so a stream of either is first held in memory. */
export async function randomAccess(input: Input, chunks: AsyncIterable<Buffer>): Promise<RandomAccess> {
  if (input.file) return input.file;
  const bytes = await new ByteReader(chunks).whole(
    maxBufferedBytes,
    `${input.name} is over ${maxBufferedBytes >> 20} MiB, the most for Parquet, a workbook or a zip that is piped or packed. Give it as a plain file.`,
  );
  return { size: bytes.length, slice: async (start, end) => bytes.subarray(start, end) };
}

/** `city=Delhi/part-1.parquet` stands for a column `city`, as Hive, Spark and DuckDB write it. */
function partitionOf(path: string): [string, string | null][] {
  const columns: [string, string | null][] = [];
  for (const folder of path.split(/[\\/]/).slice(0, -1).reverse()) {
    const [, name, value] = /^([^=]+)=(.*)$/.exec(folder) ?? [];
    if (name === undefined) break;
    columns.unshift([unescaped(name), value === '__HIVE_DEFAULT_PARTITION__' ? null : unescaped(value)]);
  }
  return columns;
}

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    // Hive escapes one character at a time, which is not UTF-8 above 127.
    return text.replace(/%([\da-f]{2})/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  }
}

/** Hidden files, the markers of other tools, and files that are still being written under a passing name. */
export function isHiddenOrTemporary(path: string): boolean {
  return /(^|\/)([._#]|~\$)(?![^/]*=[^/]*\/)|(~|\.(te?mp|part|partial|crdownload|download|swp|crc|inprogress))$/i.test(
    path,
  );
}

export function damaged(name: string, kind: string, reason: string): Failure {
  return new Failure(`${name} is not a whole ${kind} file (${reason}). It is damaged or cut short; copy it again.`);
}

/** An error of the operating system, which says nothing about the content. */
export function isSystemError(error: unknown): error is NodeJS.ErrnoException {
  return error instanceof Error && 'syscall' in error;
}

/** The bytes could not be fetched, which says nothing about the content either. */
export class FetchError extends Error {}

export function isReadError(error: unknown): boolean {
  return error instanceof FetchError || isSystemError(error);
}

export function encrypted(name: string): Failure {
  return new Failure(`${name} is encrypted Parquet, which weir cannot read. Write it again without encryption.`);
}

/** The JSON members, each after a comma, for the partition's columns that the file itself lacks. */
export function partitionMembers({ partition = [] }: Input, columns: string[]): string {
  return partition
    .filter(([name]) => !columns.includes(name))
    .map(([name, value]) => `,${JSON.stringify(name)}:${JSON.stringify(value)}`)
    .join('');
}

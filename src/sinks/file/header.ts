import { existsSync } from 'node:fs';
import { type FileHandle, open, rename } from 'node:fs/promises';
import { dirname, format, parse } from 'node:path';
import { Failure } from '../../system/failure.ts';
import type { Log } from '../../system/log.ts';
import { makeFolder } from '../durable-files.ts';

export async function readAt(file: FileHandle, offset: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
  return buffer.subarray(0, bytesRead);
}

/**
 * Opens `path` for appending, and sees to it that it starts with `header`, if there is one. A file that starts with
 * `formerHeader` holds this sink's rows from before an edit, and is set aside under a numbered name.
 */
export async function openWithHeader(
  path: string,
  header: string | null,
  formerHeader: string | null,
  log: Log,
): Promise<FileHandle> {
  await makeFolder(dirname(path));
  const file = await open(path, 'a+');
  let isFormer: boolean;
  try {
    if (header === null || (await completeHeader(file, header)) || (await startsWith(file, header))) return file;
    isFormer = formerHeader !== null && (await startsWith(file, formerHeader));
  } catch (error) {
    await file.close();
    throw error;
  }
  await file.close();
  if (!isFormer) {
    throw new Failure(`${path} has other columns than ${header}. Move it away, or write to another file.`);
  }
  const aside = freeName(path);
  await rename(path, aside);
  log.warn(`the columns have changed, so the earlier rows of ${path} are now in ${aside}`);
  return openWithHeader(path, header, null, log);
}

/** Writes the header to an empty file, or what a crash left unwritten of it. */
async function completeHeader(file: FileHandle, header: string): Promise<boolean> {
  const line = Buffer.from(`${header}\n`);
  const found = await readAt(file, 0, line.length);
  if (!found.equals(line.subarray(0, found.length))) return false;
  if (found.length < line.length) await file.appendFile(line.subarray(found.length));
  return true;
}

/** Other programs write the same header with a byte order mark, quotes or a carriage return. */
async function startsWith(file: FileHandle, header: string): Promise<boolean> {
  const bare = (text: string): string => text.replace(/["\r\ufeff]/g, '');
  const found = await readAt(file, 0, Buffer.byteLength(header) * 3 + 8);
  return bare(`${found}\n`).startsWith(bare(`${header}\n`));
}

function freeName(path: string): string {
  const { dir, name, ext } = parse(path);
  for (let number = 1; ; number++) {
    const candidate = format({ dir, name: `${name}.${number}`, ext });
    if (!existsSync(candidate)) return candidate;
  }
}

import { createHash } from 'node:crypto';
import { fileInput } from '../../formats/files/input.ts';
import type { FileOptions } from '../../formats/files/options.ts';
import { readPieces } from '../../formats/files/pieces.ts';
import type { Records } from '../../formats/records.ts';
import type { Checking } from '../../plan/kind.ts';
import type { Clock } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import { inOrderOfName } from './listing.ts';
import { planFiles } from './options.ts';
import { TableFormats } from './table-formats.ts';

/** The files as they were at one look. */
export interface FileVersion {
  /** Changes whenever the content may have. It also differs between machines, so compare it only with an earlier one. */
  stamp: string;
  /** All records, as JSON. Throws a `Failure` for a file that cannot be read, and another error if one changes meanwhile. */
  records(warn?: (sentence: string) => void): AsyncGenerator<Records>;
}

export interface WholeFile {
  /** False for a bucket, which every instance of a cluster sees alike. */
  isLocal: boolean;
  /** Cheap: it reads no content. Throws a `Failure` if there is no such file. */
  look(clock: Clock, signal: AbortSignal): Promise<FileVersion>;
}

/**
 * For a table that is read whole: a file, a folder or a glob, on disk or in a bucket. Problems are reported at `file`
 * and at the options' own names, and then it returns undefined.
 */
export async function planWholeFile(
  written: string,
  options: FileOptions,
  checking: Checking,
): Promise<WholeFile | undefined> {
  const location = await planFiles(written, options, checking);
  if (!location) return undefined;
  return {
    isLocal: location.isLocal,
    async look(clock, signal) {
      const listing = await location.listing(clock, signal);
      const files = inOrderOfName((await new TableFormats(listing).currentFiles()) ?? []);
      if (files.length === 0)
        throw new Failure(`Found no file ${written} (looked in ${listing.absolute('.')}). Correct the path.`);
      const hash = createHash('sha256');
      for (const { path, stamp } of files) hash.update(JSON.stringify([path, stamp]));
      return {
        stamp: hash.digest('base64'),
        async *records(warn) {
          const reading = { ...options, as: 'json', now: () => clock.now(), warn } as const;
          for (const { path, stamp } of files) {
            const changed = (): Error => new Error(`${listing.name(path)} changed while it was read.`);
            const opened = await listing.open(path);
            if (!opened) throw changed();
            try {
              const input = fileInput(listing.name(path), listing.absolute(path), opened.access);
              for await (const { records } of readPieces(input, reading)) yield records;
            } finally {
              await opened.close();
            }
            if (listing.status(path)?.stamp !== stamp) throw changed();
          }
        },
      };
    },
  };
}

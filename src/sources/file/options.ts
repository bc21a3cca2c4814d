import { z } from 'zod';
import {
  decimalMarks,
  expectedDelimiter,
  type FileOptions,
  fileFormats,
  misplacedIn,
  mistakeIn,
  parseDelimiter,
} from '../../formats/files/options.ts';
import { type Checking, spelled } from '../../plan/kind.ts';
import { isUrl, planBucket } from '../../s3/location.ts';
import type { Clock } from '../../system/clock.ts';
import { FolderListing } from './folder-listing.ts';
import type { Listing } from './listing.ts';

/** The options that say how a file is read, as a zod shape. */
export const fileOptionsShape = {
  format: z.enum(fileFormats).optional().describe('Detected from the content if left out. `.txt` and `.log` are text.'),
  encoding: z.string().optional().describe('For files that are not UTF-8 and have no byte-order mark: `windows-1251`.'),
  delimiter: spelled(parseDelimiter, expectedDelimiter)
    .optional()
    .describe('What separates the cells of CSV: one character, `tab`, or `spaces` for columns that are lined up.'),
  decimal: z
    .enum(decimalMarks)
    .optional()
    .describe('The decimal mark of CSV, which settles `1.234` and `1,234`. If left out, other numbers may tell.'),
  header: z.boolean().optional().describe('`false` if the first row of CSV or a sheet is data and not names.'),
  columns: z
    .array(z.string().min(1))
    .min(1)
    .optional()
    .describe('The names of the columns, from the left. With `header: false` the default is the order of `fields`.'),
  member: z.string().min(1).optional().describe('Which files of a zip or tar to read: a name, or a glob.'),
  sheet: z.string().min(1).optional().describe('Which sheets of a workbook to read: a name, or a glob.'),
};

/** Where some files lie. Nothing has been opened yet. */
export interface FileLocation {
  written: string;
  isLocal: boolean;
  listing(clock: Clock, signal: AbortSignal): Promise<Listing>;
  /** Whether it would read what a sink writes at this absolute path or URL. */
  covers(path: string): boolean;
}

/** Checks the path or URL under `file`, and its options. Returns undefined only after reporting a problem. */
export async function planFiles(
  written: string,
  options: FileOptions,
  checking: Checking,
): Promise<FileLocation | undefined> {
  const mistake = misplacedIn(options) ?? (await mistakeIn(options));
  if (mistake) return void checking.problem([mistake.option], mistake.message);
  if (!isUrl(written)) {
    const listing = (): FolderListing => new FolderListing(written, checking.folder);
    return {
      written,
      isLocal: true,
      listing: async () => listing(),
      covers: (path) => !isUrl(path) && listing().covers(path),
    };
  }
  const bucket = planBucket(written, 'file', checking);
  if (!bucket) return undefined;
  const asPath = (url: string): string => `/${url.replace('://', '/')}`;
  return {
    written,
    isLocal: false,
    listing: async (clock, signal) =>
      new (await import('./bucket-listing.ts')).BucketListing(written, bucket, clock, signal),
    covers: (path) => isUrl(path) && new FolderListing(asPath(written), '/').covers(asPath(path)),
  };
}

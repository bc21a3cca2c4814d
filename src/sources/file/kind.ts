import { normalize } from 'node:path';
import { z } from 'zod';
import { expectedEncoding, isEncoding } from '../../formats/files/encoding.ts';
import {
  decimalMarks,
  expectedDelimiter,
  fileFormats,
  formatOfName,
  parseDelimiter,
} from '../../formats/files/options.ts';
import { rate, spelled } from '../../plan/kind.ts';
import type { SourceKind } from '../../plan/source-kind.ts';
import { follow } from './follow.ts';
import { Listing } from './listing.ts';
import { replay, whyNoReplay } from './replay.ts';

const options = z.strictObject({
  file: z.string().min(1).describe('A file, a folder (with its subfolders) or a glob such as `in/*.csv`.'),
  format: z.enum(fileFormats).optional().describe('Detected from the content if left out. `.txt` and `.log` are text.'),
  watch: z.boolean().default(false).describe('Go on to read new files and appended lines.'),
  rate: rate.optional().describe('Read no faster than this, such as `200/s`. `run --once` ignores it.'),
  encoding: z.string().optional().describe('For files that are not UTF-8 and have no byte-order mark: `windows-1251`.'),
  delimiter: spelled(parseDelimiter, expectedDelimiter)
    .optional()
    .describe('What separates the cells of CSV: one character, or `tab`. Detected if left out.'),
  decimal: z
    .enum(decimalMarks)
    .optional()
    .describe('The decimal mark of CSV, which settles `1.234` and `1,234`. If left out, other numbers may tell.'),
});

export const fileSource: SourceKind<z.output<typeof options>> = {
  name: 'file',
  docs: `Reads CSV, TSV, JSON, JSON Lines, Parquet or text, also inside \`.gz\` or \`.zip\`. Files are read in the order of
their names, each record once, and a restart goes on where the last commit ended. Hidden and temporary files are passed
over. A folder such as \`city=Delhi\` adds that column to the CSV and Parquet files in it. With \`watch\`, a renamed
file is followed, and one that is truncated or replaced is read from its start.`,
  options,
  async plan({ file: written, watch, rate: perSecond, ...file }, { folder, problem, takesLines }) {
    if (/^[a-z][a-z0-9+]+:\/\//i.test(written)) {
      problem(['file'], 'This is a URL, and file reads local files only. Use poll or stream for HTTP.');
      return undefined;
    }
    if (file.encoding !== undefined && !(await isEncoding(file.encoding))) {
      problem(['encoding'], `${JSON.stringify(file.encoding)} is not ${expectedEncoding}`);
      return undefined;
    }
    const saysTable = file.delimiter !== undefined || file.decimal !== undefined;
    if (saysTable && file.format && file.format !== 'csv' && file.format !== 'tsv') {
      const option = file.delimiter === undefined ? 'decimal' : 'delimiter';
      problem([option], `${option} is for CSV, but the format is ${file.format}. Remove one of them.`);
      return undefined;
    }
    const format =
      (file.format ?? (saysTable || !takesLines ? 'csv' : formatOfName(written))) === 'text' ? 'text' : 'json';
    // These decide what the records are, so a position under other settings means nothing.
    const settings = (['format', 'encoding', 'delimiter', 'decimal'] as const).flatMap((name) =>
      file[name] === undefined ? [] : [`${name} ${JSON.stringify(file[name])}`],
    );
    return {
      kind: 'file',
      label: `file ${written}`,
      identity: [`file ${normalize(written).replace(/(.)\/$/, '$1')}`, ...settings].join(', '),
      format,
      file,
      reads: (path) => new Listing(written, folder).covers(path),
      open({ clock, log }) {
        const reading = { ...file, as: format, now: () => clock.now() } as const;
        const files = () => ({ listing: new Listing(written, folder), reading, watch, perSecond, clock, log });
        return {
          read: (asked) =>
            typeof asked.until === 'string' ? follow(files(), asked) : replay(files(), asked, asked.until),
          whyNoReplay: (checkpoint) => whyNoReplay(files().listing, checkpoint),
        };
      },
    };
  },
};

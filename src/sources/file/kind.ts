import { normalize } from 'node:path';
import { z } from 'zod';
import { DeclaredColumns } from '../../formats/files/declared.ts';
import { type FileOptions, formatOfName, saysTable } from '../../formats/files/options.ts';
import { rate } from '../../plan/kind.ts';
import type { SourceKind, SourcePlan } from '../../plan/source-kind.ts';
import { follow } from './follow.ts';
import { type FileLocation, fileOptionsShape, planFiles } from './options.ts';
import { replay, whyNoReplay } from './replay.ts';

const options = z.strictObject({
  file: z
    .string()
    .min(1)
    .describe(
      'A file, a folder (with its subfolders) or a glob such as `in/*.csv`, also after `s3://BUCKET/` or `gs://BUCKET/`.',
    ),
  watch: z.boolean().default(false).describe('Go on to read new files and appended lines.'),
  rate: rate.optional().describe('Read no faster than this, such as `200/s`. `run --once` ignores it.'),
  ...fileOptionsShape,
});

export const fileSource: SourceKind<z.output<typeof options>> = {
  name: 'file',
  docs: `Reads CSV, TSV, JSON, JSON Lines, Parquet, \`.xlsx\` or text, also inside gzip, zip or tar. Files are read in the
order of their names, each record once, and a restart goes on where the last commit ended. Hidden and temporary files are
passed over. A folder such as \`city=Delhi\` adds that column to the tables in it. With \`watch\`, a renamed file is
followed, and one that is truncated or replaced is read from its start.`,
  options,
  async plan({ file: written, watch, rate: perSecond, ...given }, checking) {
    const location = await planFiles(written, given, checking);
    if (!location) return undefined;
    const named = given.format ?? (saysTable(given) || !checking.takesLines ? 'csv' : formatOfName(written));
    const format = named === 'text' ? 'text' : 'json';
    const planWith = (file: FileOptions): SourcePlan => ({
      kind: 'file',
      label: `file ${written}`,
      identity: identityOf(location, file),
      format,
      file,
      bounded: !watch,
      isInBucket: !location.isLocal,
      withFields: (fields) => planWith({ ...given, fields }),
      reads: location.covers,
      open({ clock, log }) {
        const reading = { ...file, as: format, now: () => clock.now() } as const;
        return {
          async *read(asked) {
            const files = {
              listing: await location.listing(clock, asked.signal),
              reading,
              watch,
              perSecond,
              clock,
              log,
            };
            try {
              yield* typeof asked.until === 'string' ? follow(files, asked) : replay(files, asked, asked.until);
            } catch (error) {
              // An abort cuts a bucket's request short.
              if (!asked.signal.aborted) throw error;
            }
          },
          whyNoReplay: async (position) =>
            whyNoReplay(await location.listing(clock, new AbortController().signal), position),
        };
      },
    });
    return planWith(given);
  },
};

/** The options decide what the records are, so a position under other options means nothing. */
function identityOf({ written, isLocal }: FileLocation, given: FileOptions): string {
  const columns = given.columns ?? (given.header === false ? new DeclaredColumns(given.fields).names : undefined);
  const file = { ...given, columns, header: given.header && !columns ? undefined : given.header };
  const names = ['format', 'encoding', 'delimiter', 'decimal', 'header', 'columns', 'member', 'sheet'] as const;
  const settings = names.flatMap((name) => (file[name] === undefined ? [] : [`${name} ${JSON.stringify(file[name])}`]));
  return [`file ${(isLocal ? normalize(written) : written).replace(/(.)\/$/, '$1')}`, ...settings].join(', ');
}

import { type FileOptions, mistakeIn } from '../formats/files/options.ts';
import { readRecords } from '../formats/files/read.ts';
import type { RecordFormat, Records } from '../formats/records.ts';
import { UsageFailure } from '../system/failure.ts';
import { showProgress } from './progress.ts';
import type { Terminal } from './terminal.ts';

export type InputOptions = Omit<FileOptions, 'format'> & { inputFormat?: FileOptions['format'] };

/** The records of a file, or with `-` of standard input. Progress counts those that `done` says are handled. */
export async function* readInput(
  terminal: Terminal,
  file: string,
  { inputFormat, encoding, delimiter, decimal, header, columns, member, sheet, fields }: InputOptions,
  as: RecordFormat | 'any',
  done: () => number,
): AsyncGenerator<Records> {
  const given = { format: inputFormat, encoding, delimiter, decimal, header, columns, member, sheet, fields };
  const mistake = await mistakeIn(given);
  if (mistake) throw new UsageFailure(`--${mistake.option} ${mistake.message.replace(/^columns /, '')}`);
  const typed = file === '-' && process.stdin.isTTY;
  if (typed) terminal.log.info('Type one record a line. Ctrl+D ends.');
  let seen = 0;
  let share = 0;
  const reached = (now: number): void => {
    share = now;
  };
  const input = file === '-' ? { stream: process.stdin, name: 'stdin' } : { path: file, reached };
  const hide = showProgress(terminal, () =>
    typed
      ? undefined
      : { label: file === '-' ? 'stdin' : file, records: done(), left: share > 0 ? seen / share - done() : undefined },
  );
  try {
    const options = { ...given, as, now: Date.now, warn: terminal.log.warn };
    for await (const records of readRecords(input, options)) {
      seen += records.count;
      yield records;
    }
  } finally {
    hide();
  }
}

import { expectedEncoding, isEncoding } from '../formats/files/encoding.ts';
import { expectedDelimiter, type FileOptions, parseDelimiter } from '../formats/files/options.ts';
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
  { inputFormat, encoding, delimiter, decimal }: InputOptions,
  as: RecordFormat | 'any',
  done: () => number,
): AsyncGenerator<Records> {
  if (encoding !== undefined && !(await isEncoding(encoding))) {
    throw new UsageFailure(`--encoding "${encoding}" is not ${expectedEncoding}`);
  }
  if (delimiter !== undefined && parseDelimiter(delimiter) === undefined) {
    throw new UsageFailure(`--delimiter "${delimiter}" is not ${expectedDelimiter}`);
  }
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
    const options = { format: inputFormat, encoding, delimiter, decimal, as, now: Date.now, warn: terminal.log.warn };
    for await (const records of readRecords(input, options)) {
      seen += records.count;
      yield records;
    }
  } finally {
    hide();
  }
}

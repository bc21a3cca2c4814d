import type { RecordFormat } from '../records.ts';

export const fileFormats = ['csv', 'tsv', 'json', 'jsonl', 'parquet', 'text'] as const;
export type FileFormat = (typeof fileFormats)[number];

export const decimalMarks = ['.', ','] as const;
export type DecimalMark = (typeof decimalMarks)[number];

/** What a user may settle about a file. Whatever is left out is detected. */
export interface FileOptions {
  format?: FileFormat;
  encoding?: string;
  delimiter?: string;
  decimal?: DecimalMark;
}

export interface ReadOptions extends FileOptions {
  /** What the reader will make of the records. `text` wants lines; `any` passes prose on as it is. */
  as: RecordFormat | 'any';
  now(): number;
  /** Hears, once each, of guesses that the user should check. */
  warn?(sentence: string): void;
  /** A lower bound than usual on what compressed input may unpack to. */
  maxUnpackedBytes?: number;
}

export const expectedDelimiter = 'a delimiter. Write one character, such as ";" or "|", or the word tab.';

export function parseDelimiter(written: string): string | undefined {
  if (written === 'tab' || written === '\\t') return '\t';
  return /^[^"\r\n\x80-\uffff]$/.test(written) ? written : undefined;
}

const formatsByExtension = new Map<string, FileFormat>([
  ['csv', 'csv'],
  ['tsv', 'tsv'],
  ['tab', 'tsv'],
  ['json', 'json'],
  ['jsonl', 'jsonl'],
  ['ndjson', 'jsonl'],
  ['txt', 'text'],
  ['log', 'text'],
  ['md', 'text'],
]);

/** What a name suggests, looking through `.gz`, `.zip`, the number of a rotated log and a glob's last star. */
export function formatOfName(name: string): FileFormat | undefined {
  const extension = /\.([a-z]+)$/.exec(name.toLowerCase().replace(/(\.\d+)?(\.gz|\.zip)?(\.?\*)?$/, ''));
  return formatsByExtension.get(extension?.[1] ?? '');
}

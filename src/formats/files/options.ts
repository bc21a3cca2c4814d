import type { Field } from '../field.ts';
import type { RecordFormat } from '../records.ts';
import { expectedEncoding, isEncoding } from './encoding.ts';

export const fileFormats = ['csv', 'tsv', 'json', 'jsonl', 'parquet', 'xlsx', 'text'] as const;
export type FileFormat = (typeof fileFormats)[number];

export const decimalMarks = ['.', ','] as const;
export type DecimalMark = (typeof decimalMarks)[number];

/** What a user may settle about a file. Whatever is left out is detected. */
export interface FileOptions {
  format?: FileFormat;
  encoding?: string;
  delimiter?: string;
  decimal?: DecimalMark;
  header?: boolean;
  columns?: string[];
  member?: string;
  sheet?: string;
  /** Those of the pipeline that reads it, if it declares any. They tell of the table's columns. */
  fields?: readonly Field[];
}

/** In the metadata of a Parquet file that weir wrote: the names of the text columns that hold JSON, as a JSON array. */
export const jsonColumnsKey = 'weir.json_columns';

const formatsTaking: [option: keyof FileOptions, formats: FileFormat[], what: string][] = [
  ['delimiter', ['csv', 'tsv'], 'CSV'],
  ['decimal', ['csv', 'tsv', 'xlsx'], 'CSV and workbooks'],
  ['header', ['csv', 'tsv', 'xlsx'], 'CSV and workbooks'],
  ['columns', ['csv', 'tsv', 'xlsx'], 'CSV and workbooks'],
  ['sheet', ['xlsx'], 'workbooks'],
];

export interface OptionMistake {
  option: keyof FileOptions;
  message: string;
}

/** An option that the format has no use for. */
export function misplacedIn(options: FileOptions): OptionMistake | undefined {
  const { format } = options;
  const [option, , what] =
    formatsTaking.find(([name, formats]) => format && options[name] !== undefined && !formats.includes(format)) ?? [];
  return option && { option, message: `${option} is for ${what}, but the format is ${format}. Remove one of them.` };
}

/** An option whose value cannot be used. */
export async function mistakeIn(options: FileOptions): Promise<OptionMistake | undefined> {
  const { encoding, delimiter, header, columns } = options;
  if (encoding !== undefined && !(await isEncoding(encoding))) {
    return { option: 'encoding', message: `${JSON.stringify(encoding)} is not ${expectedEncoding}` };
  }
  if (delimiter !== undefined && parseDelimiter(delimiter) === undefined) {
    return { option: 'delimiter', message: `${JSON.stringify(delimiter)} is not ${expectedDelimiter}` };
  }
  if (columns && header === undefined) {
    const remedy = 'Set header: false if it is data, or header: true to replace its names.';
    return { option: 'columns', message: `columns leaves open what the first row is. ${remedy}` };
  }
  const repeated = columns?.find((name, index) => columns.indexOf(name) < index);
  return repeated ? { option: 'columns', message: `columns has ${repeated} twice. Rename one.` } : undefined;
}

/** Whether the options are those of a table, whatever the file is called. */
export function saysTable(options: FileOptions): boolean {
  return formatsTaking.some(([option]) => options[option] !== undefined);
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

export const expectedDelimiter = 'a delimiter. Write one character, such as ";" or "|", or the word tab or spaces.';

/** The delimiter of columns that are lined up with any number of spaces and tabs. */
export const spaces = 'spaces';

export function parseDelimiter(written: string): string | undefined {
  if (written === 'tab' || written === '\\t') return '\t';
  if (written === spaces) return spaces;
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

/** What a name suggests, looking through `.gz`, `.zip`, `.tar`, the number of a rotated log and a glob's last star. */
export function formatOfName(name: string): FileFormat | undefined {
  const extension = /\.([a-z]+)$/.exec(name.toLowerCase().replace(/(\.\d+)?(\.tar)?(\.gz|\.zip)?(\.?\*)?$/, ''));
  return formatsByExtension.get(extension?.[1] ?? '');
}

import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { messageOf } from '../system/failure.ts';
import { type Decoding, envelopes, keyFormats } from './decoding.ts';
import { recordsPath } from './elements.ts';
import { parseDelimiter } from './files/options.ts';
import type { Format, FormatOption, SchemaLanguage } from './format.ts';
import { formats } from './kinds.ts';
import type { RecordFormat } from './records.ts';
import type { SchemaText } from './stored-schema.ts';

export const maxSchemaFileBytes = 1024 * 1024;
const maxImports = 200;

/** The `format` option, for these formats. */
export function formatOption(choices: Format[], lead: string) {
  const names = choices.map(({ name }) => name) as [RecordFormat, ...RecordFormat[]];
  const docs = choices.map(({ name, docs }) => `\`${name}\`: ${docs}`);
  return z
    .enum(names)
    .default('json')
    .describe(`${lead} ${docs.join(' ')}`);
}

const inlineSchema = z.strictObject({
  text: z.string().describe('The schema itself.'),
  imports: z
    .record(z.string(), z.string())
    .optional()
    .describe('The texts of the files that it imports, by their names.'),
});

/** What a topic source and a topic sink share. */
export const formatOptions = {
  schema: z
    .union([z.string(), inlineSchema])
    .optional()
    .describe(
      'An `.avsc` or `.proto` file, or `{text: SCHEMA}`. Without it, schemas come from `kafka.schema_registry`.',
    ),
  message: z.string().optional().describe("The Protobuf message type within `schema`. By default, the file's first."),
  columns: z
    .array(z.string())
    .min(1)
    .optional()
    .describe("The names of a CSV row's cells. By default, those of the fields or columns, in order."),
  delimiter: z.string().optional().describe('What separates the cells of a CSV row. By default, a comma.'),
};

export const sourceFormatOptions = z.object({
  format: formatOption(Object.values(formats), 'How the value of each message is read.'),
  ...formatOptions,
  envelope: z
    .enum(envelopes)
    .optional()
    .describe(
      "For JSON or Avro. `debezium`: messages are change events, and `fields` name the row's own columns. `connect`: Kafka Connect wrote them.",
    ),
  records: z
    .string()
    .optional()
    .describe('The path of an array whose elements are the records, or `$` for a message that is an array.'),
  key_format: z
    .enum(keyFormats)
    .optional()
    .describe(
      "How `$key` is read. `long` and `int` are Java's. By default `text`, or with `envelope` the value's format.",
    ),
});

type Written = z.output<typeof sourceFormatOptions>;

/** The part of a topology's checking that these options need. */
interface Reporting {
  folder: string;
  problem(path: string[], message: string): void;
}

const specific: FormatOption[] = ['schema', 'message', 'columns', 'delimiter', 'envelope', 'records'];

/** Checks the options against their format, and reads the schema's files. `also` are taken whatever the format. */
export function planDecoding(written: Written, checking: Reporting, also: FormatOption[] = []): Decoding | undefined {
  const { format, envelope, records, message, columns } = written;
  let sound = true;
  const problem = (option: string, why: string): undefined => {
    sound = false;
    checking.problem([option], why);
  };
  for (const option of specific) {
    if (written[option] === undefined || [...formats[format].options, ...also].includes(option)) continue;
    const takers = Object.values(formats).flatMap(({ name, options }) => (options.includes(option) ? [name] : []));
    problem(
      option,
      `${option} is for format: ${takers.join(' or ')}, and the format here is ${format}. Set format, or remove ${option}.`,
    );
  }
  if (!sound) return undefined;
  if (records !== undefined && !recordsPath(records)) {
    problem(
      'records',
      `${JSON.stringify(records)} is not a path. Write one such as items or data.rows, or $ for the whole message.`,
    );
  }
  const twice = columns?.find((name, at) => columns.indexOf(name) < at);
  if (twice !== undefined) problem('columns', `${JSON.stringify(twice)} names two cells. Give each a name of its own.`);
  const delimiter = written.delimiter === undefined ? undefined : parseDelimiter(written.delimiter);
  if (written.delimiter !== undefined && delimiter?.length !== 1) {
    problem('delimiter', `${JSON.stringify(written.delimiter)} is not one character. Write one such as ";", or tab.`);
  }
  let schema: SchemaText | undefined;
  try {
    const language = formats[format].schemas as SchemaLanguage;
    schema =
      typeof written.schema === 'string' ? readSchema(written.schema, language, checking.folder) : written.schema;
    if (schema) language.compile?.(schema, message);
  } catch (error) {
    const name = typeof written.schema === 'string' ? written.schema : 'The schema';
    problem('schema', `${name} cannot be used with format: ${format}. ${messageOf(error).replace(/[^.]$/, '$&.')}`);
  }
  const keyFormat = written.key_format === 'text' && !envelope ? undefined : written.key_format;
  return sound ? { format, envelope, records, keyFormat, columns, delimiter, schema, message } : undefined;
}

function readText(path: string): string {
  if (!existsSync(path)) throw new Error(`There is no file ${path}.`);
  if (statSync(path).size > maxSchemaFileBytes) throw new Error(`${path} has over ${maxSchemaFileBytes} bytes.`);
  const bytes = readFileSync(path);
  const isWide = bytes[0] === 0xff && bytes[1] === 0xfe;
  return bytes
    .toString(isWide ? 'utf16le' : 'utf8')
    .replace(/^\uFEFF/, '')
    .replaceAll('\r\n', '\n');
}

/** An import is looked for beside the schema and then in each folder above it, one of which is protoc's `-I`. */
function readSchema(file: string, language: SchemaLanguage, folder: string): SchemaText {
  const path = resolve(folder, file);
  const text = readText(path);
  const roots = [dirname(path)];
  for (let above = dirname(roots[0]); above !== roots.at(-1); above = dirname(above)) roots.push(above);
  const imports = new Map<string, string>();
  const names = new Set(language.imports?.(text));
  for (const name of names) {
    const found = roots.map((root) => join(root, name)).find(existsSync);
    if (names.size > maxImports) throw new Error(`It imports over ${maxImports} files.`);
    if (!found) throw new Error(`It imports ${name}, which is neither beside it nor in a folder above it.`);
    imports.set(name, readText(found));
    for (const next of language.imports?.(imports.get(name) as string) ?? []) names.add(next);
  }
  return imports.size > 0 ? { text, imports: Object.fromEntries(imports) } : { text };
}

import { z } from 'zod';
import { type Decoding, type KeyFormat, keyFormats } from '../../formats/decoding.ts';
import { looseName } from '../../formats/fields/path.ts';
import { formats } from '../../formats/kinds.ts';
import { formatOption, formatOptions, planDecoding } from '../../formats/options.ts';
import type { SinkChecking } from '../../plan/sink.ts';
import { type Column, isWholeRecord, typeName } from '../../values/value.ts';
import { findColumn, hasFields } from '../checks.ts';
import { pick } from '../row-key.ts';

const writable = Object.values(formats).filter(({ writer, schemas }) => writer ?? schemas);

/** The options of a topic sink that say how a row becomes a message. */
export const encodingOptions = z.object({
  format: formatOption(writable, 'How each row is written.'),
  ...formatOptions,
  key: z
    .string()
    .optional()
    .describe(
      "The column that gives each message its key, or `$key` for the source record's own. By default, the window and key.",
    ),
  key_format: z.enum(keyFormats).default('text').describe("How the key is written. `long` and `int` are Java's."),
  time: z
    .string()
    .optional()
    .describe(
      "The column that gives each message its timestamp, or `$time` for the source record's own. By default, the time of writing.",
    ),
  headers: z.record(z.string(), z.string()).optional().describe("Each message's headers, as `NAME: COLUMN`."),
});

export interface Encoding {
  topic: string;
  mode: 'append' | 'table';
  value: Decoding;
  /** The plan's. A delivery from before an edit has its own. */
  columns: readonly Column[];
  /** The names of the key's columns, `$key`, or null for messages without a key. */
  key: string[] | '$key' | null;
  keyFormat: KeyFormat;
  time: string | undefined;
  headers: [header: string, column: string][];
  /** For `SinkPlan.carries`. */
  carries: ('$key' | '$time')[];
}

type Written = z.output<typeof encodingOptions> & { topic: string };

/** In table mode, call it after `hasIdentity`. Returns undefined only after reporting a problem. */
export function planEncoding(written: Written, mode: Encoding['mode'], given: SinkChecking): Encoding | undefined {
  let sound = true;
  const checking: SinkChecking = {
    ...given,
    problem(...mistake) {
      sound = false;
      given.problem(...mistake);
    },
  };
  const { topic, time, key_format: keyFormat } = written;
  const { columns } = checking;
  const value = planDecoding(
    { ...written, key_format: undefined },
    checking,
    written.format === 'json' ? ['schema'] : [],
  );
  if (value) checkValue(value, checking);
  const key = planKey(written, mode, checking);
  const columnAt = (path: string[], name: string): Column | undefined =>
    hasFields(checking, path[0], path[0]) ? columns[findColumn(checking, path, name) ?? -1] : undefined;
  const timed = time === undefined || time === '$time' ? undefined : columnAt(['time'], time);
  if (timed && timed.type.kind !== 'timestamp') {
    checking.problem(['time'], `${time} is of type ${typeName(timed.type)}, and a message's time must be a timestamp.`);
  }
  const headers = Object.entries(written.headers ?? {});
  for (const [header, column] of headers) columnAt(['headers', header], column);
  for (const option of (['key', 'time'] as const).filter(
    (name) => written[name] === `$${name}` && !checking.canCarry,
  )) {
    const why = 'only a pipeline of steps alone, on a source of its own, has one record for each row';
    checking.problem([option], `$${option} is that of the source's record, and ${why}. Name a column instead.`);
  }
  // Without a key of their own, messages are routed by the source's, so that each key's rows stay in order.
  const carriesKey = key === '$key' || (key === null && checking.canCarry);
  const carries = (['$key', '$time'] as const).filter((name) => (name === '$key' ? carriesKey : name === time));
  return sound && value ? { topic, mode, value, columns, key, keyFormat, time, headers, carries } : undefined;
}

function checkNames(columns: readonly Column[], option: string, format: string, { problem }: SinkChecking): void {
  for (const { name } of columns.filter((column) => !/^[A-Za-z_]\w*$/.test(column.name))) {
    const rule = 'letters, digits and underscores, with no digit first';
    problem(
      [option],
      `${JSON.stringify(name)} cannot name a field in ${format}, which takes ${rule}. Rename the column.`,
    );
  }
}

function checkValue({ format, schema, message, columns: cells }: Decoding, checking: SinkChecking): void {
  const { columns, problem } = checking;
  const compile = formats[format].schemas?.compile;
  if (format === 'csv' && hasFields(checking, 'format', 'format: csv')) {
    cells?.forEach((name, at) => void findColumn(checking, ['columns', at], name));
  }
  if (!compile || isWholeRecord(columns)) return;
  if (!schema) {
    if (message !== undefined) problem(['message'], 'message goes with schema. Name the file, or remove it.');
    checkNames(columns, 'format', format, checking);
    return;
  }
  const names = compile(schema, message)
    .columns()
    .map(({ name }) => name);
  for (const { name } of columns.filter((column) => !names.map(looseName).includes(looseName(column.name)))) {
    problem(
      ['schema'],
      `The schema has no field for the column ${name}; it has ${names.join(', ') || 'none'}. Add one, or leave the column out with select.`,
    );
  }
}

function planKey(
  { key, key_format: keyFormat }: Written,
  mode: Encoding['mode'],
  checking: SinkChecking,
): Encoding['key'] {
  const { identity, problem } = checking;
  let indexes = mode === 'table' || identity?.length ? identity : null;
  if (key === '$key') {
    if (keyFormat !== 'text')
      problem(['key_format'], 'key: $key copies the bytes of the key as they are. Remove key_format.');
    return '$key';
  }
  if (key !== undefined) {
    const index = hasFields(checking, 'key', 'key') ? findColumn(checking, ['key'], key) : undefined;
    if (index === undefined) return null;
    if (mode === 'table' && String(indexes) !== String(index)) {
      problem(['key'], `${key} alone does not tell the rows of this table apart. Leave key out.`);
    }
    indexes = [index];
  }
  const columns = indexes && pick(checking.columns, indexes);
  if (!columns) {
    if (keyFormat !== 'text')
      problem(['key_format'], 'These messages have no key. Name a column in key, or remove key_format.');
  } else if (keyFormat === 'avro' || keyFormat === 'protobuf') checkNames(columns, 'key_format', keyFormat, checking);
  else if ((keyFormat === 'long' || keyFormat === 'int') && (columns.length !== 1 || columns[0].type.kind !== 'int')) {
    const found = columns.map(({ name, type }) => `${name} (${typeName(type)})`).join(', ') || 'empty';
    problem(['key_format'], `key_format: ${keyFormat} takes one column of type int, and the key is ${found}.`);
  }
  return columns?.map(({ name }) => name) ?? null;
}

import { z } from 'zod';
import { textReader } from '../formats/convert.ts';
import type { Decoding } from '../formats/decoding.ts';
import { type About, abouts, type Field, type FieldSource } from '../formats/field.ts';
import { complaintsOf } from '../formats/fields/conversion.ts';
import { pathAfter } from '../formats/fields/message-parts.ts';
import { parsePath } from '../formats/fields/path.ts';
import { compileTimeFormat } from '../formats/fields/time-format.ts';
import { timeUnits } from '../formats/fields/times.ts';
import { parseJson } from '../formats/json/parse.ts';
import { formats } from '../formats/kinds.ts';
import { nearest } from '../system/nearest.ts';
import { maxPrecision } from '../values/decimal.ts';
import { stringifyJson } from '../values/json-text.ts';
import { Rejection } from '../values/reject.ts';
import { parseTimestamp } from '../values/timestamp.ts';
import type { Column, Type, Value } from '../values/value.ts';
import { isZone } from '../values/zone.ts';
import type { Checking } from './kind.ts';

const plainKinds = ['string', 'int', 'double', 'boolean', 'timestamp', 'json'] as const;
const typeList = 'string, int, double, decimal(p,s), boolean, timestamp or json';

/** What other systems call the types. */
const foreignTypes: [RegExp, string][] = [
  [/^(str|text|(var)?char.*)$/, 'string'],
  [/^(integer|long|short|(big|small|tiny)int|int\d+)$/, 'int'],
  [/^(float\d*|number|real)$/, 'double'],
  [/^(bool)$/, 'boolean'],
  [/^(date|time|datetime)$/, 'timestamp'],
  [/^(object|array|list|map|struct|any).*$/, 'json'],
];

const typeText = z.string().meta({ description: `One of ${typeList}.`, examples: [...plainKinds, 'decimal(10,2)'] });
const sourceText = z.union([z.string(), z.number()]);

const longForm = z.strictObject({
  type: typeText,
  from: z
    .union([sourceText, z.array(sourceText).min(1)])
    .optional()
    .describe(
      `A path such as \`weather[0].main\`, one of ${abouts.join(', ')}, a path in \`$key.id\` or \`$message.sent\`, \`$headers.NAME\`, or a list of alternatives.`,
    ),
  default: z.unknown().optional().describe('Takes the place of a missing value.'),
  required: z.boolean().optional().describe('Rejects a record in which the value is missing.'),
  decimal: z
    .enum(['.', ',', 'base64'])
    .optional()
    .describe("For a number: the mark before its decimals, or `base64` for Kafka Connect's decimals."),
  unit: z.enum(timeUnits).optional().describe('For a timestamp: what a number counts. Default `ms`.'),
  format: z.string().optional().describe('For a timestamp: pattern letters as in Spark, such as `dd/MM/yyyy HH:mm`.'),
  zone: z.string().optional().describe('For a timestamp: the zone of text that names none. Default UTC.'),
  date: z.string().optional().describe('For a timestamp: the date of text that is only a time of day.'),
  year: z.string().optional().describe('For a timestamp: the year of text that names none, such as `Jan 31 08:26:00`.'),
});

/** One entry under `fields:`, as `name: type` or in the long form. */
export const fieldOptions = z.union([typeText, longForm]);

type LongForm = z.infer<typeof longForm>;
type Problem = Checking['problem'];

/** The type, or what is wrong with the text. */
function parseType(written: string): Type | string {
  const text = written.trim().toLowerCase();
  const kind = plainKinds.find((known) => known === text);
  if (kind) return { kind };
  const [, precision, scale = '0'] = /^decimal\s*\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\)$/.exec(text) ?? [];
  if (Number(precision) >= Math.max(1, Number(scale)) && Number(precision) <= maxPrecision) {
    return { kind: 'decimal', precision: Number(precision), scale: Number(scale) };
  }
  const lead = `${JSON.stringify(written)} is not a type.`;
  if (/^(decimal|numeric)/.test(text)) {
    return `${lead} Write decimal(10,2) for 10 digits (at most ${maxPrecision}), 2 of them after the point.`;
  }
  const meant = foreignTypes.find(([spelling]) => spelling.test(text))?.[1] ?? nearest(text, plainKinds);
  return meant ? `${lead} Did you mean ${meant}?` : `${lead} Write ${typeList}.`;
}

function planSources(name: string, from: LongForm['from'], problem: Problem): FieldSource[] {
  if (from === undefined) return [{ path: parsePath(name) ?? [name] }];
  return [from].flat().flatMap((written, index): FieldSource[] => {
    const text = String(written);
    const place = Array.isArray(from) ? ['from', index] : ['from'];
    const about = abouts.find((known) => known === text);
    if (about) return [{ about }];
    const isInside = /^\$(key|message)(\.[^.]|\[)/.test(text) && pathAfter(text) !== undefined;
    if (isInside || /^\$headers\../.test(text)) return [{ about: text as About }];
    const path = /^\$[a-z.]/i.test(text) ? undefined : parsePath(text);
    if (path) return [{ path }];
    const remedy = /^\$[a-z]/i.test(text)
      ? `Write ${nearest(text, abouts) ?? (/^\$head/.test(text) ? '$headers.NAME' : `one of ${abouts.join(', ')}`)}, or put a name that starts with $ in backticks.`
      : 'Write one such as main.temp or weather[0].main, with backticks round an odd name.';
    problem(place, `${JSON.stringify(text)} is not a path. ${remedy}`);
    return [];
  });
}

function planReading(type: Type, options: LongForm, problem: Problem, hasEnvelope: boolean): Field['reading'] {
  const reading: Field['reading'] = {};
  for (const option of ['decimal', 'unit', 'format', 'zone', 'date', 'year'] as const) {
    const value = options[option];
    if (value === undefined) continue;
    const kinds = option === 'decimal' ? ['int', 'double', 'decimal'] : ['timestamp'];
    if (!kinds.includes(type.kind)) {
      problem([option], `${option} is for ${kinds.join(', ')} fields, not for ${type.kind}. Remove it.`);
    } else if (
      !(option === 'unit' && value === 'ms' && !options.date && !hasEnvelope) &&
      !(option === 'zone' && value === 'UTC')
    ) {
      reading[option] = value;
    }
  }
  if (reading.decimal === 'base64' && type.kind !== 'decimal') {
    problem(
      ['decimal'],
      "The bytes do not hold the scale. Give the field the column's own type, such as decimal(12,2).",
    );
  }
  checkTimeReading(reading, problem);
  return reading;
}

function checkTimeReading({ unit, format, zone, date, year }: Field['reading'], problem: Problem): void {
  if (zone !== undefined && !isZone(zone)) {
    const meant = nearest(zone, Intl.supportedValuesOf('timeZone')) ?? 'Europe/Berlin';
    problem(['zone'], `${JSON.stringify(zone)} is not a time zone. Write a name such as ${meant}, or +05:30.`);
  }
  if (date !== undefined && !(/^\d{4}-\d\d-\d\d$/.test(date) && parseTimestamp(date) !== undefined)) {
    problem(['date'], `${JSON.stringify(date)} is not a date. Write one such as 2024-01-31.`);
  }
  if (year !== undefined && !/^\d{4}$/.test(year)) {
    problem(['year'], `${JSON.stringify(year)} is not a year. Write one such as 2024.`);
  } else if (year !== undefined && date !== undefined) problem(['year'], 'date gives the year too. Keep one of them.');
  if (format === undefined) return;
  const compiled = compileTimeFormat(format, (year ?? date) !== undefined);
  if ('mistake' in compiled) {
    problem(['format'], `The format ${JSON.stringify(format)} cannot be used. ${compiled.mistake}`, compiled.at);
  } else if (!compiled.hasDate && date === undefined) {
    problem(['format'], `${JSON.stringify(format)} is only a time of day. Add a date, such as date: 2024-01-31.`);
  }
  if (unit !== undefined) problem(['unit'], 'A format reads numbers too, so unit would do nothing. Keep one of them.');
}

function planDefault(written: unknown, type: Type, reading: Field['reading'], problem: Problem): Value {
  if (written === undefined || written === null) return null;
  try {
    const json = stringifyJson(written as Value);
    if (type.kind === 'json') return parseJson(json);
    const complaints = complaintsOf('The default ');
    if (typeof written === 'object') throw complaints.rejection('wrong_type', json, 'is not a single value.');
    // A number in YAML has a point, whatever the records have.
    const own = typeof written === 'string' && reading.decimal !== 'base64' ? reading : { ...reading, decimal: '.' };
    return textReader(type, own, complaints)(String(written).toWellFormed());
  } catch (error) {
    if (!(error instanceof Rejection)) throw error;
    problem(['default'], error.message);
    return null;
  }
}

/** Returns undefined only after reporting a problem, at a path within the field's own entry. */
export function planField(
  name: string,
  written: z.infer<typeof fieldOptions>,
  checking: Checking,
  decoding?: Decoding,
): Field | undefined {
  const options: LongForm = typeof written === 'string' ? { type: written } : written;
  let sound = true;
  const problem: Problem = (...mistake) => {
    sound = false;
    checking.problem(...mistake);
  };
  const from = planSources(name, options.from, problem);
  if (
    decoding &&
    decoding.envelope !== 'debezium' &&
    from.some((source) => 'about' in source && source.about === '$op')
  ) {
    problem(['from'], "$op is a change event's operation. Set envelope: debezium on the source.");
  }
  const type = parseType(options.type);
  if (typeof type === 'string') {
    problem(typeof written === 'string' ? [] : ['type'], type);
    return undefined;
  }
  const reading = planReading(type, options, problem, decoding?.envelope !== undefined);
  const fallback = sound ? planDefault(options.default, type, reading, problem) : null;
  return sound ? { name, type, from, required: options.required ?? false, default: fallback, reading } : undefined;
}

/** The fields of a pipeline that declares none: those of its schema file or its CSV columns, or else one for the whole. */
export function defaultFields({ format, schema, message, columns: cells, envelope, records }: Decoding): Field[] {
  const plain = { required: false, default: null, reading: {} };
  const isBare = schema && envelope !== 'debezium' && !records;
  const described = isBare ? formats[format].schemas?.compile?.(schema, message).columns() : undefined;
  const columns = described ?? cells?.map((name): Column => ({ name, type: { kind: 'string' } })) ?? [];
  if (columns.length > 0) return columns.map((column) => ({ ...column, from: [{ path: [column.name] }], ...plain }));
  if (format === 'text') return [{ name: 'line', type: { kind: 'string' }, from: [{ path: ['line'] }], ...plain }];
  return [{ name: 'record', type: { kind: 'record' }, from: [{ about: '$record' }], ...plain }];
}

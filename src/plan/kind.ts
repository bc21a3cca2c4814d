import { z } from 'zod';
import type { S3Settings } from './s3-settings.ts';

/** What a source, sink or actor kind is told while the topology is checked. It connects to nothing. */
export interface Checking {
  /** Relative paths start here. */
  folder: string;
  /** Reports a mistake at `path` within this kind's options; `at` is an index into the text found there. */
  problem(path: (string | number)[], message: string, at?: number): void;
  /** Like `problem`, for what runs but may not be what was meant. */
  warn?(path: (string | number)[], message: string): void;
  /** Keeps this text out of every log, error and API answer. */
  secret(text: string): void;
  /** Absent if the `s3` block has a mistake or lacks a variable. */
  s3?: S3Settings;
}

/** One source, sink or actor kind. Checks, the JSON Schema and the reference are all made from it. */
export interface Kind<Context, Plan, Options = unknown> {
  /** The YAML key that selects it. */
  name: string;
  /** Markdown for the reference. */
  docs: string;
  /** A strict object whose every option has a `describe`. */
  options: z.ZodType<Options>;
  /** Returns undefined only after reporting a problem. */
  plan(options: Options, context: Context): Plan | undefined | Promise<Plan | undefined>;
}

const unitsMs: [RegExp, number][] = [
  [/^(ms|millis(econds?)?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

const longestDurationMs = 36_500 * 86_400_000;

export function parseDurationMs(text: string): number | undefined {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)\s*([a-z]+)$/.exec(text.trim()) ?? [];
  const unitMs = unitsMs.find(([spelling]) => spelling.test(unit ?? ''))?.[1];
  if (unitMs === undefined) return text.trim() === '0' ? 0 : undefined;
  const ms = Math.round(Number(amount) * unitMs);
  return ms <= longestDurationMs ? ms : undefined;
}

/** `200/s` as records a second. */
export function parseRate(text: string): number | undefined {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)\s*\/\s*(\d*\s*[a-z]+)$/.exec(text.trim()) ?? [];
  const perMs = unit && parseDurationMs(/^\d/.test(unit) ? unit : `1${unit}`);
  return perMs && Number(amount) > 0 ? (Number(amount) * 1000) / perMs : undefined;
}

/** Text that `parse` turns into a value; `expected` finishes the sentence "… is not". */
export function spelled<Parsed>(parse: (text: string) => Parsed | undefined, expected: string) {
  return z.union([z.string(), z.number()]).transform((written, context) => {
    const parsed = parse(String(written));
    if (parsed !== undefined) return parsed;
    context.addIssue({ code: 'custom', message: `${JSON.stringify(written)} is not ${expected}` });
    return z.NEVER;
  });
}

/** In milliseconds; zero is allowed. */
export const duration = spelled(parseDurationMs, 'a duration. Write one such as 500ms, 10s, 20m, 1h or 7d.').meta({
  title: 'duration',
});

export const positiveDuration = spelled(
  (text) => parseDurationMs(text) || undefined,
  'a duration above zero. Write one such as 500ms, 10s, 20m, 1h or 7d.',
).meta({ title: 'duration' });

export const rate = spelled(parseRate, 'a rate. Write one such as 200/s or 30/m.');

export const topicName = spelled(
  (text) => (/^(?!\.\.?$)[\w.-]{1,249}$/.test(text) ? text : undefined),
  'a topic name. Use up to 249 letters, digits, dots, dashes and underscores.',
);

export const expressionText = z.string().min(1);
export const columnName = z.string().min(1);

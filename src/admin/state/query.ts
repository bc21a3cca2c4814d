import { z } from 'zod';
import type { Query } from '../../engine/engine.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { rejectReasons } from '../../values/reject.ts';
import { parseTimestamp } from '../../values/timestamp.ts';
import { ApiError } from '../api-error.ts';
import { keyFromJson, keyFromPath } from './keys.ts';

export const defaultLimit = 1000;
export const maxLimit = 100_000;

const pagingQuery = z.object({
  limit: z.coerce
    .number(`give a whole number from 1 to ${maxLimit}; format=csv or jsonl streams every row`)
    .int()
    .min(1)
    .max(maxLimit)
    .optional()
    .describe(`Rows in the answer. Default: ${defaultLimit} for json, all for csv and jsonl.`),
  cursor: z.string().optional().describe('The `next` of the page before.'),
  sort: z.string().optional().describe('Columns, such as `-count,division`. A minus sorts downwards.'),
  format: z.enum(['json', 'jsonl', 'csv'], 'give json, jsonl or csv').default('json'),
});

const time = z.string().transform((text, context) => {
  // The `+` of an offset arrives as a space unless it was escaped.
  const ms = /^-?\d{1,15}$/.test(text) ? Number(text) : parseTimestamp(text.replace(/(T[\d:.]+) (?=\d\d)/, '$1+'));
  if (ms === undefined) context.addIssue('give a time such as 2017-12-22T10:00:00Z, or milliseconds since 1970');
  return ms;
});

export const keyedQuery = pagingQuery.extend({
  from: time.optional().describe('Only windows that start at or after this time.'),
  to: time.optional().describe('Only windows that start before this time.'),
  search: z.string().optional().describe('Only keys that hold this text, ignoring case.'),
});

export const stateQuery = keyedQuery.extend({
  key: z.string().optional().describe('A key or its leading part as a JSON list, such as `["Delhi", null]`.'),
  newest: z.stringbool('give true or false').optional().describe('`true`: only the newest window of each key.'),
});

export const rejectsQuery = pagingQuery.extend({
  reason: z.enum(rejectReasons, `give one of ${rejectReasons.join(', ')}`).optional(),
});

export type Paging = z.output<typeof pagingQuery>;
export type StateQuery = z.output<typeof stateQuery>;
export type RejectsQuery = z.output<typeof rejectsQuery>;

const segmentsBeforeKey = '/v1/pipelines/NAME/state'.split('/').length;

/** The key and the windows that a request names. */
export function rangeOf(path: string, query: StateQuery, plan: Pipeline): Query {
  const { name, operator } = plan;
  if (operator.shows === null) {
    throw new ApiError('not_found', `"${name}" keeps no state. Its rows are at /v1/pipelines/${name}/changes.`);
  }
  const segments = path.split('?')[0].split('/').slice(segmentsBeforeKey);
  const key = query.key === undefined ? keyFromPath(segments, plan) : keyFromJson(query.key, plan);
  const timed = query.from !== undefined || query.to !== undefined;
  if (timed && !operator.window) {
    throw new ApiError('bad_request', `"from" and "to" choose windows, and "${name}" has none. Leave them out.`);
  }
  if (query.newest && (timed || key.length > 0)) {
    throw new ApiError('bad_request', '"newest" cannot go with "key", "from" or "to". Narrow it with "search".');
  }
  return { key: key.length > 0 ? key : undefined, fromMs: query.from, toMs: query.to };
}

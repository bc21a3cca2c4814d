import { z } from 'zod';
import { rowActorKinds } from '../../actors/row/kinds.ts';
import { fieldOptions } from '../plan/field-options.ts';
import { columnName, duration, expressionText, positiveDuration, spelled } from '../plan/kind.ts';
import { sinkKinds } from '../sinks/kinds.ts';
import { sourceKinds } from '../sources/kinds.ts';
import { isZone } from '../values/zone.ts';
import { settingsOptions } from './settings-schema.ts';

export const pipelineName = /^\w[\w-]{0,99}$/;

const expressions = z.record(z.string(), expressionText);
const oneOrMore = (item: z.ZodType) => z.union([item, z.array(item)]);
const anyOf = (kinds: { options: z.ZodType }[]) => z.union(kinds.map((kind) => kind.options));

export const stepOptions = z.strictObject({
  where: expressionText.optional().describe('Keeps the rows for which this condition is true.'),
  set: expressions
    .optional()
    .describe('Adds or replaces columns, as `name: EXPRESSION`. Each sees the ones before it.'),
  explode: expressions.optional().describe('Makes one row for each element of a list, as `name: EXPRESSION`.'),
  select: oneOrMore(columnName).optional().describe('Keeps only these columns, in this order.'),
});

export const windowOptions = z.strictObject({
  size: positiveDuration.optional().describe('The length of each window. Windows are `[start, end)`, aligned to 1970.'),
  every: positiveDuration.optional().describe('How often a window starts; at most `size`. Without it, windows tumble.'),
  gap: positiveDuration
    .optional()
    .describe('In place of `size`: sessions, which end this long after their last event.'),
  zone: spelled((text) => (isZone(text) ? text : undefined), 'a time zone. Write one such as UTC or Europe/Berlin.')
    .optional()
    .describe('Aligns windows to midnight in this time zone, such as `Asia/Kolkata`.'),
  keep: duration.prefault('1d').describe('How long, in event time, a closed window can still be read.'),
});

export const timeOptions = z.strictObject({
  field: columnName
    .optional()
    .describe("The timestamp column that holds event time. Without it, the record's own time."),
  delay: duration
    .optional()
    .describe('How far out of order events may come. Without it nothing is late and no window closes.'),
  idle: positiveDuration
    .optional()
    .describe(
      'A partition that is caught up and silent for this long holds nothing back. When all are, time follows the clock.',
    ),
  max_ahead: duration.prefault('1h').describe('With `delay`, an event further than this past the clock is rejected.'),
});

export const metricsOptions = z.strictObject({
  max_keys: z.int().min(0).max(1_000_000).default(1000).describe('The most keys that `weir_state_value` exports.'),
});

export const sinkOptions = z.union([z.literal('console'), anyOf(sinkKinds)]);
const sinks = oneOrMore(sinkOptions);

export const rejectsOptions = z.strictObject({
  to: sinks.describe('Sinks that get every reject, in append mode.'),
});

export const pipelineOptions = z.strictObject({
  from: oneOrMore(anyOf(sourceKinds)).describe('The source of records, or a list of sources that share `fields`.'),
  fields: z
    .record(z.string(), fieldOptions)
    .optional()
    .describe(
      'The columns to read from each record. Without it, records pass as they are; text has one field, `line`.',
    ),
  steps: oneOrMore(stepOptions).optional().describe('What to do to each row, in order. Each item is one step.'),
  key: oneOrMore(columnName)
    .optional()
    .describe('The columns that pick the actor. Without it there is one for all rows.'),
  time: timeOptions.optional().describe('Where event time comes from, and when windows close.'),
  window: windowOptions.optional().describe('Aggregates by windows of event time.'),
  aggregate: expressions.optional().describe('The result columns, as `name: EXPRESSION` over aggregates and the key.'),
  actor: anyOf(rowActorKinds).optional().describe('In place of `aggregate`: what each key does with its rows.'),
  emit: z
    .enum(['update', 'final'])
    .default('update')
    .describe('`update` gives each changed row; `final` gives each window once, when it closes.'),
  then: oneOrMore(stepOptions)
    .optional()
    .describe('Steps over the result rows. Sinks, `weir state` and the API see rows after them.'),
  trigger: positiveDuration
    .optional()
    .describe('Emits at this pace. Without it, as soon as the input is drained or a batch is full.'),
  ttl: positiveDuration.optional().describe('Forgets a key that has been silent for this long.'),
  to: sinks.optional().describe('The sinks that get the result.'),
  rejects: z
    .union([z.literal('fail'), rejectsOptions])
    .optional()
    .describe('Bad records are counted and the newest are kept. `fail` stops the pipeline at the first.'),
  metrics: metricsOptions.optional().describe('What Prometheus gets of the state.'),
});

/** The whole file. The compiler reads it part by part, so that a mistake in one part hides none in another. */
export const topologyOptions = settingsOptions.extend({
  pipelines: z
    .record(z.string().regex(pipelineName), pipelineOptions)
    .describe(
      'The pipelines by name: up to 100 letters, digits, dashes and underscores. They chain through topics and files.',
    ),
});

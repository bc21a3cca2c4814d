import { z } from 'zod';
import { operatorKinds } from '../../actors/kinds.ts';
import { lookupOptions } from '../lookup/options.ts';
import { fieldOptions } from '../plan/field-options.ts';
import { columnName, duration, expressionText, positiveDuration } from '../plan/kind.ts';
import { sinkKinds } from '../sinks/kinds.ts';
import { sourceKinds } from '../sources/kinds.ts';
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
  lookup: lookupOptions.optional().describe('Adds the columns of the matching row of a file or a PostgreSQL table.'),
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
  max_ahead: duration
    .prefault('1h')
    .describe(
      'An event further than this past the clock moves no watermark and no timer. With `delay` it is rejected.',
    ),
  ordered: z
    .boolean()
    .default(false)
    .describe("An `actor` gets each key's rows in order of event time, once the watermark has passed them."),
});

export const metricsOptions = z.strictObject({
  max_keys: z.int().min(0).max(1_000_000).default(1000).describe('The most keys that `weir_state_value` exports.'),
});

export const sinkOptions = z.union([z.literal('console'), anyOf(sinkKinds)]);
const sinks = oneOrMore(sinkOptions);

export const rejectsOptions = z.strictObject({
  to: sinks.describe('Sinks that get every reject, in append mode.'),
});

export const edgeOptions = z.strictObject({
  pipeline: z.string().min(1).describe("Reads that pipeline's rows after its `then`, with their columns and time."),
});

export const pipelineOptions = z.strictObject({
  from: z
    .union([anyOf(sourceKinds), edgeOptions, z.array(anyOf(sourceKinds))])
    .describe('The source of records, another pipeline, or a list of sources that share `fields`.'),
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
  ...(Object.assign({}, ...operatorKinds.map((kind) => kind.options)) as Record<never, never>),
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
      'The pipelines by name: up to 100 letters, digits, dashes and underscores. One reads another directly, or through a topic or a file.',
    ),
});

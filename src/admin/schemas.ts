// The API's answers. The live page shares these types, so this file imports nothing of the server.
import { z } from 'zod';

const text = z.string();
const count = z.int();
const time = z.iso.datetime();
const columnsSchema = z.array(z.object({ name: text, type: text }));

export const pipelineSchema = z.object({
  name: text,
  status: z.enum(['starting', 'restoring', 'running', 'paused', 'backing_off', 'draining', 'failed', 'stopped']),
  waiting_for: text.nullable().describe('One sentence on why nothing is coming out.'),
  error: text.nullable().describe('Why it failed or is backing off.'),
  warnings: z.array(text),
  batch: count.describe('The number of the last commit.'),
  lag: count.describe('Records that are not yet committed.'),
  lag_seconds: z.number(),
  actors: count,
  watermark: time.nullable(),
  counts: z
    .object({
      records: count.describe('All that were read, skipped and rejected ones too.'),
      skipped: count,
      rejected: count,
      lost: count,
      source_failures: count,
      emitted: count,
      rejects: z.record(text, count).describe('By reason.'),
    })
    .describe('Since the state began.'),
  partitions: z.array(
    z.object({ partition: count, position: count, end: count, lag: count, watermark: time.nullable() }),
  ),
  buffered_rows: count.describe('Rows that wait to be delivered in order of time.'),
  sides: z
    .array(
      z.object({
        side: z.enum(['left', 'right']),
        label: text.describe('What it reads.'),
        lag: count,
        stored_rows: count,
        unmatched_rows: count.describe('Rows that have found no match so far.'),
      }),
    )
    .describe('The two inputs of a join. Empty for other pipelines.'),
  sinks: z.array(
    z.object({
      id: text,
      kind: text,
      mode: z.enum(['append', 'table']),
      topic: text.nullable(),
      backlog: count.describe('Rows in the outbox.'),
      delivered: count,
      error: text.nullable(),
      displaced: z.boolean().describe('Whether it has stopped because another writer has taken its destination.'),
      refills: count.describe('How often its table was filled again because it disagreed with the state.'),
      discrepancy: z
        .object({ kind: z.enum(['repeated', 'missing']), at: time, message: text })
        .nullable()
        .describe('The latest disagreement with its destination that could not be made right.'),
    }),
  ),
  rebuild: z.object({ done: count, total: count }).nullable().describe('Records replayed after an edit.'),
  counting_since: z.record(text, time).describe('For each aggregate that was added with --carry.'),
  source: z.object({
    kind: text,
    label: text,
    topic: text.nullable().describe('Set if it reads one topic and nothing else.'),
    topics: z.array(text).describe('Every topic that it names. A pattern names none.'),
  }),
  upstream: z
    .array(text)
    .describe('The pipelines that it reads, directly or through the topics and files that they write.'),
  kind: text.describe('`pass`, `aggregate`, `table`, `top`, `over`, `join`, or the kind of actor.'),
  key: z.array(text),
  window: z.union([
    z.object({
      size_ms: count,
      every_ms: count,
      months: count.optional().describe('Of a calendar window, whose size is then a mean.'),
    }),
    z.object({ gap_ms: count }),
    z.null(),
  ]),
  columns: columnsSchema.describe('Of emitted rows.'),
  state_columns: columnsSchema,
});

export type Description = z.infer<typeof pipelineSchema>;

const status = z.enum([...pipelineSchema.shape.status.options, 'moving']);
const task = { owner: z.string().nullable(), status, error: z.string().nullable() };
const figure = z.int().nullable();

export const clusterPipelineSchema = pipelineSchema.extend({
  status: status.describe('That of its worst task. `moving`: no owner runs it at the moment.'),
  partial: z.boolean().describe('Whether the figures leave out a task that could not be heard, or is not restored.'),
  batch: z.int().describe('The sum of the batch numbers of the shards.'),
  partitions: z.array(pipelineSchema.shape.partitions.element.extend(task)),
  shards: z.array(z.object({ shard: z.int(), ...task, batch: figure, actors: figure })),
});

export type ClusterDescription = z.infer<typeof clusterPipelineSchema>;

const numbers = z.array(z.int());

export const rosterSchema = z.object({
  self: z
    .string()
    .nullable()
    .describe('The instance that answers; null, with no instances, while it is not in the cluster.'),
  shards: z.int().describe('Of each pipeline, but one whose order matters to a reader has one.'),
  instances: z.array(
    z.object({
      url: z.string(),
      error: z.string().nullable().describe('Why it does not answer.'),
      owns: z.array(
        z.object({
          pipeline: z.string(),
          shards: numbers,
          partitions: numbers,
          right_partitions: numbers.optional().describe('Of the right side of a join.'),
        }),
      ),
    }),
  ),
});

export type Roster = z.infer<typeof rosterSchema>;

export const rowsSchema = z.object({ rows: z.array(z.record(text, z.unknown())) });

export const pageSchema = rowsSchema.extend({
  next: text.nullable().describe('The cursor of the next page; null after the last.'),
});

export type Page = z.infer<typeof pageSchema>;

export const historySchema = z.object({
  step_seconds: z.number().describe('The span of a point. It doubles as the process gets older.'),
  points: z.array(
    z.object({
      time: time.describe('The end of its span.'),
      rate: z.number().nullable().describe('Records a second; null while the counts were partial.'),
      lag: count.nullable().describe('The greatest lag that was sampled, in records.'),
      commit_ms: z.number().nullable().describe('The mean duration of a commit; null if there was none.'),
    }),
  ),
});

export type History = z.infer<typeof historySchema>;

export const messagesSchema = z.object({
  messages: z.array(
    z.object({
      partition: count,
      offset: count,
      time,
      key: text.nullable().describe('Null if it has none, or one that is not text.'),
      value: text
        .nullable()
        .describe('Its text; JSON for Avro, Protobuf and MessagePack. Null for a tombstone, or if `binary`.'),
      binary: z.boolean().describe('Whether the value is left out because it is not text.'),
      truncated: z.boolean().describe('Whether the key or the value is only the start of a long one.'),
    }),
  ),
});

export type TopicMessage = z.infer<typeof messagesSchema>['messages'][number];

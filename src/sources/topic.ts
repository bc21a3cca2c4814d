import { z } from 'zod';
import type { Decoding } from '../formats/decoding.ts';
import type { Field } from '../formats/field.ts';
import { pathText } from '../formats/fields/path.ts';
import type { MessagePart } from '../formats/format.ts';
import { planDecoding, sourceFormatOptions } from '../formats/options.ts';
import { spelled } from '../plan/kind.ts';
import type { Source } from '../plan/source.ts';
import type { SourceContext, SourceKind, SourcePlan } from '../plan/source-kind.ts';
import { withSchemas } from '../registry/with-schemas.ts';
import { Failure } from '../system/failure.ts';
import { planTopicSet, topicSet } from '../topics/topic-set.ts';
import { parseTimestamp } from '../values/timestamp.ts';

const start = spelled(
  (text) => (text === 'earliest' || text === 'latest' ? text : parseTimestamp(text)),
  'a place to start. Write earliest, latest or a time such as 2026-01-31T08:00:00Z.',
);

const options = z.strictObject({
  topic: topicSet.describe('The topic to read, a list of topics, or `{pattern: REGEX}`, which also finds later ones.'),
  start: start
    .optional()
    .describe('Where the first run starts: `earliest` (the default), `latest` or a time. Later runs resume.'),
  ...sourceFormatOptions.shape,
  on_gap: z
    .enum(['fail', 'skip'])
    .default('fail')
    .describe('What to do when records were deleted before they were read: stop, or count them and go on.'),
});

export const topicSource: SourceKind<z.output<typeof options>> = {
  name: 'topic',
  docs: `Reads a topic: a Kafka topic when \`kafka.brokers\` is set, else one embedded in the state folder.
Only committed records are read. If the topic does not exist yet, the pipeline waits for it.`,
  options,
  plan(written, checking) {
    const { topic, start = 'earliest', on_gap: onGap } = written;
    const decoding = planDecoding(written, checking);
    if (decoding?.message !== undefined && !decoding.schema) {
      checking.problem(
        ['message'],
        'message goes with schema. A message from a registry names its own type, so remove it.',
      );
      return undefined;
    }
    const topics = planTopicSet(topic, { start, onGap }, checking);
    if (!decoding || !topics) return undefined;
    const plan: SourcePlan = {
      kind: 'topic',
      ...topics,
      ...decoding,
      withFields: (fields) => (plan.format === 'csv' && !plan.columns ? { ...plan, columns: cellNames(fields) } : plan),
      open: (context) => described(topics.open(context), decoding, context),
      openTopic: (name, context) =>
        described(context.topics.source(name, { group: context.group, start, onGap }), decoding, context),
    };
    return plan;
  },
};

/** The names that fields look for, in their order. */
function cellNames(fields: readonly Field[]): string[] {
  const firstPaths = fields.flatMap(({ from }) => from.filter((source) => 'path' in source).slice(0, 1));
  return [...new Set(firstPaths.map(({ path }) => pathText(path)))];
}

/** The source with the schemas that its messages name, if they name any. */
function described(source: Source, decoding: Decoding, { topics, clock }: SourceContext): Source {
  const { format, envelope, schema, keyFormat } = decoding;
  const isRegistered = (name: string | undefined): boolean => name === 'avro' || name === 'protobuf';
  const needed: MessagePart[] = [];
  if (isRegistered(format) && !schema) needed.push('value');
  if (isRegistered(keyFormat)) needed.push('key');
  const { registry } = topics;
  if (needed.length > 0 && !registry) {
    const remedy = needed.includes('key') ? '' : ', or schema: FILE for messages without its prefix';
    const failure = new Failure(
      `The source's ${needed[0]}s need a schema registry. Set kafka.schema_registry${remedy}.`,
    );
    const fail = (): never => {
      throw failure;
    };
    return { read: fail, whyNoReplay: async () => 'there is no schema registry' };
  }
  const parts: MessagePart[] = envelope && !keyFormat && isRegistered(format) ? [...needed, 'key'] : needed;
  return parts.length > 0 ? withSchemas(source, { registry, clock, parts }) : source;
}

import { z } from 'zod';
import { spelled, topicName } from '../plan/kind.ts';
import type { SourceKind } from '../plan/source-kind.ts';
import { parseTimestamp } from '../values/timestamp.ts';

const start = spelled(
  (text) => (text === 'earliest' || text === 'latest' ? text : parseTimestamp(text)),
  'a place to start. Write earliest, latest or a time such as 2026-01-31T08:00:00Z.',
);

const options = z.strictObject({
  topic: topicName.describe('The topic to read.'),
  start: start
    .optional()
    .describe('Where the first run starts: `earliest` (the default), `latest` or a time. Later runs resume.'),
  format: z.enum(['json', 'text', 'msgpack']).default('json').describe('How the value of each message is read.'),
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
  plan: ({ topic, start = 'earliest', format, on_gap: onGap }) => ({
    kind: 'topic',
    label: `topic ${topic}`,
    identity: `topic ${topic}`,
    topic,
    format,
    open: ({ topics, group }) => topics.source(topic, { group, start, onGap }),
  }),
};

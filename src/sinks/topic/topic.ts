import { z } from 'zod';
import { topicName } from '../../plan/kind.ts';
import type { SinkContext, SinkKind } from '../../plan/sink.ts';
import { compressions } from '../../plan/topics.ts';
import { hasIdentity, modeOption } from '../checks.ts';
import { besideLines, rowEncoders } from './encoding.ts';
import { encodingOptions, planEncoding } from './encoding-options.ts';
import { openTopicWriter } from './writer.ts';

const options = z.strictObject({
  topic: topicName.describe('The topic to write. It is created if it is absent.'),
  mode: modeOption('`append`'),
  ...encodingOptions.shape,
  compression: z.enum(compressions).optional().describe('How Kafka batches are compressed.'),
  partitions: z.int().min(1).max(10_000).optional().describe('How many partitions a new Kafka topic gets.'),
});

export const topicSink: SinkKind<z.output<typeof options>> = {
  name: 'topic',
  docs: `Writes each row as a message, exactly once for a consumer that reads committed records.
By default a key of one column is its plain text; a key of several is a JSON object. Rows that are not aggregated have no key
unless \`key\` names one. Table mode also writes a tombstone for each row that leaves the result.`,
  options,
  plan(written, checking) {
    const { topic, mode = 'append', compression, partitions } = written;
    if (mode === 'table' && !hasIdentity(checking)) return undefined;
    const encoding = planEncoding(written, mode, checking);
    if (!encoding) return undefined;
    const id = `topic:${topic}`;
    const open = (context: SinkContext) =>
      openTopicWriter({ topic, mode, compression, partitions, encoderFor: rowEncoders(encoding) }, context);
    const carried = encoding.carries.length > 0 && { carries: encoding.carries };
    const beside = besideLines(encoding);
    return { kind: 'topic', id, mode, topic, takes: 'batches', open, ...carried, ...(beside && { lines: { beside } }) };
  },
};

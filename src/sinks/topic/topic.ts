import { z } from 'zod';
import { jsonEncoder } from '../../formats/output/json.ts';
import { topicName } from '../../plan/kind.ts';
import type { SinkContext, SinkKind } from '../../plan/sink.ts';
import { compressions } from '../../plan/topics.ts';
import type { Column, Row } from '../../values/value.ts';
import { findColumn, hasFields, hasIdentity, modeOption } from '../checks.ts';
import { keyEncoder, pick } from '../row-key.ts';
import { openTopicWriter, type RowEncoder } from './writer.ts';

/** A compacted topic needs a key on every message, so a table's null key is a byte that no text has. */
const nullKey = Buffer.from([0xff]);

const options = z.strictObject({
  topic: topicName.describe('The topic to write. It is created if it is absent.'),
  mode: modeOption('`append`'),
  key: z.string().optional().describe('The column that gives each message its key. By default, the window and key.'),
  compression: z.enum(compressions).optional().describe('How Kafka batches are compressed.'),
  partitions: z.int().min(1).max(10_000).optional().describe('How many partitions a new Kafka topic gets.'),
});

export const topicSink: SinkKind<z.output<typeof options>> = {
  name: 'topic',
  docs: `Writes each row as a JSON message, exactly once for a consumer that reads committed records.
A key of one column is its plain text; a key of several is a JSON object. Rows that are not aggregated have no key
unless \`key\` names one. Table mode also writes a tombstone for each row that leaves the result.`,
  options,
  plan({ topic, mode = 'append', key, compression, partitions }, checking) {
    if (mode === 'table' && !hasIdentity(checking)) return undefined;
    let keyIndexes = mode === 'table' || checking.identity?.length ? checking.identity : null;
    if (key !== undefined) {
      const index = hasFields(checking, 'key', 'key') ? findColumn(checking, ['key'], key) : undefined;
      if (index === undefined) return undefined;
      if (mode === 'table' && String(keyIndexes) !== String(index)) {
        checking.problem(['key'], `${key} alone does not tell the rows of this table apart. Leave key out.`);
        return undefined;
      }
      keyIndexes = [index];
    }
    const id = `topic:${topic}`;
    const keyColumns = keyIndexes && pick(checking.columns, keyIndexes);
    const encoderFor = (columns: readonly Column[]) => jsonRows(columns, keyColumns, mode);
    const open = (context: SinkContext) =>
      openTopicWriter({ topic, mode, compression, partitions, encoderFor }, context);
    return { kind: 'topic', id, mode, topic, takes: 'batches', open };
  },
};

/** With null for `keyColumns`, messages have no key. */
function jsonRows(columns: readonly Column[], keyColumns: Column[] | null, mode: 'append' | 'table'): RowEncoder {
  const keyIndexes = keyColumns && locate(columns, keyColumns);
  const encode = jsonEncoder(columns);
  const encodeKey = keyEncoder(pick(columns, keyIndexes ?? []));
  const keyOfIdentity = (values: Row) => encodeKey(values) ?? (mode === 'table' ? nullKey : null);
  const keyOfRow = (row: Row) => keyIndexes && keyOfIdentity(pick(row, keyIndexes));
  return { message: (row) => ({ key: keyOfRow(row), value: encode(row) }), keyOfRow, keyOfIdentity };
}

/** Where the `wanted` columns are in a delivery. Null if it is from before an edit and lacks one of them. */
function locate(columns: readonly Column[], wanted: readonly Column[]): number[] | null {
  const indexes = wanted.map(({ name }) => columns.findIndex((column) => column.name === name));
  return indexes.includes(-1) ? null : indexes;
}

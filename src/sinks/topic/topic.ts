import { z } from 'zod';
import { jsonEncoder } from '../../formats/output/json.ts';
import type { Message } from '../../formats/records.ts';
import { topicName } from '../../plan/kind.ts';
import type { BatchWriter, Refusal, SinkContext, SinkKind } from '../../plan/sink.ts';
import { type Compression, compressions } from '../../plan/topics.ts';
import type { Bytes } from '../../values/key.ts';
import type { Column, Row } from '../../values/value.ts';
import { findColumn, hasFields, hasIdentity, modeOption } from '../checks.ts';
import { keyEncoder, pick } from '../row-key.ts';
import { writerName } from '../writer-name.ts';

/** Outbox batches share a transaction until it holds about this much. */
const transactionBytes = 16 * 1024 * 1024;

/** A compacted topic needs a key on every message, so a table's null key is a byte that no text has. */
const nullKey = Buffer.from([0xff]);

const options = z.strictObject({
  topic: topicName.describe('The topic to write. It is created if it is absent.'),
  mode: modeOption('`append`'),
  key: z.string().optional().describe('The column that gives each message its key. By default, the window and key.'),
  compression: z.enum(compressions).optional().describe('How Kafka batches are compressed.'),
  partitions: z.int().min(1).max(10_000).optional().describe('How many partitions a new Kafka topic gets.'),
});

interface Target {
  topic: string;
  mode: 'append' | 'table';
  /** Null: messages have no key. */
  keyColumns: Column[] | null;
  compression?: Compression;
  partitions?: number;
}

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
    const open = (context: SinkContext) => openWriter({ topic, mode, keyColumns, compression, partitions }, context);
    return { kind: 'topic', id, mode, topic, takes: 'batches', open };
  },
};

async function openWriter(target: Target, context: SinkContext): Promise<BatchWriter> {
  const { topic, compression, partitions } = target;
  // An embedded topic is restored together with its marker, which must then be found under the store's new id too.
  const writer = writerName(context.topics.embedded ? { ...context, storeId: '' } : context);
  const producer = await context.topics.markedProducer(topic, writer, { compression, partitions });
  let marker = producer.marker;
  // The memo outlives a restore, and the marker a crash. Until then, the topic's keys are someone else's.
  // A cluster's reset leaves neither.
  let hasWritten = marker > 0 || context.memo !== null || context.fill !== undefined;
  let maxBytes: number | undefined;
  return {
    async write({ columns, batches, last }) {
      maxBytes ??= await context.topics.maxMessageBytes(topic);
      const keyIndexes = target.keyColumns && locate(columns, target.keyColumns);
      const encode = jsonEncoder(columns);
      const encodeKey = keyEncoder(pick(columns, keyIndexes ?? []));
      const ofIdentity = (values: Row) => encodeKey(values) ?? (target.mode === 'table' ? nullKey : null);
      const refused: Refusal[] = [];
      let messages: Message[] = [];
      let bytes = 0;
      for (const { number, clear, removed, rows } of batches) {
        const isNew = number > marker;
        const add = (message: Message, limit: number): boolean => {
          const length = (message.key?.length ?? 0) + (message.value?.length ?? 0);
          // A character is at most three bytes for each of its code units, so most messages need no measuring.
          if (length * 3 > limit && sizeOf(message) > limit) return false;
          if (isNew) messages.push(message);
          bytes += length;
          return true;
        };
        if (clear && isNew) {
          const stale = new Set(hasWritten ? await liveKeys(context, topic) : []);
          for (const { key } of messages) if (key !== null) stale.add(keyBytes(key));
          for (const row of rows) stale.delete(keyBytes(ofIdentity(pick(row, keyIndexes ?? [])) ?? ''));
          for (const key of stale) add({ key: Buffer.from(key, 'latin1'), value: null }, maxBytes);
        }
        for (const identity of removed) add({ key: ofIdentity(identity), value: null }, maxBytes);
        for (const row of rows) {
          const message = { key: keyIndexes && ofIdentity(pick(row, keyIndexes)), value: encode(row) };
          if (add(message, maxBytes)) continue;
          refused.push({ row, message: `The row is ${sizeOf(message)} bytes; topic ${topic} takes ${maxBytes}.` });
          if (target.mode === 'table') add({ key: message.key, value: null }, maxBytes);
        }
        if (isNew && (bytes >= transactionBytes || number === last)) {
          await producer.send(messages, number);
          [marker, messages, bytes, hasWritten] = [number, [], 0, true];
        }
      }
      return { refused, memo: true };
    },
    close: () => producer.close(),
  };
}

const keyBytes = (key: Buffer | string): Bytes => Buffer.from(key).toString('latin1');

/** A topic cannot be emptied, so a table that is replaced finds its old rows by reading it. */
async function liveKeys({ topics, signal }: SinkContext, topic: string): Promise<Set<Bytes>> {
  const keys = new Set<Bytes>();
  const from = { offsets: new Map(), notes: new Map() };
  const source = topics.source(topic, { group: '', start: 'earliest', onGap: 'skip' });
  for await (const { records } of source.read({ from, until: 'now', signal, waiting() {}, grew() {} })) {
    const { count, bytes, spans } = records;
    for (let at = 0; at < count * 4; at += 4) {
      if (spans[at + 2] < 0) continue;
      const key = bytes.toString('latin1', spans[at + 2], spans[at + 3]);
      if (spans[at] < 0) keys.delete(key);
      else keys.add(key);
    }
  }
  signal.throwIfAborted();
  return keys;
}

function sizeOf({ key, value }: Message): number {
  return Buffer.byteLength(key ?? '') + Buffer.byteLength(value ?? '');
}

/** Where the `wanted` columns are in a delivery. Null if it is from before an edit and lacks one of them. */
function locate(columns: readonly Column[], wanted: readonly Column[]): number[] | null {
  const indexes = wanted.map(({ name }) => columns.findIndex((column) => column.name === name));
  return indexes.includes(-1) ? null : indexes;
}

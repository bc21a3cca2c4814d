import { isUtf8 } from 'node:buffer';
import { msgpackToJson } from '../../formats/msgpack.ts';
import type { RecordFormat, Records } from '../../formats/records.ts';
import type { Topology } from '../../plan/plan.ts';
import type { Topics } from '../../plan/topics.ts';
import { messageOf } from '../../system/failure.ts';
import { Rejection } from '../../values/reject.ts';
import { formatTimestamp } from '../../values/timestamp.ts';
import { ApiError, hint } from '../api-error.ts';
import { type Redact, rowRedactor } from '../redaction.ts';
import { type Route, route } from '../route.ts';
import { messagesSchema, type TopicMessage } from '../schemas.ts';
import { ScanSlots } from '../state/scan-slots.ts';
import { limitQuery } from './output.ts';
import { unlessAborted } from './topics.ts';

const maxCharacters = 16 * 1024;
const timeoutMs = 10_000;
/** A transaction's marker takes an offset too, so a log of one-message transactions holds half as many as it spans. */
const offsetsPerMessage = 2;

export function messagesRoute({ pipelines, redactData }: Topology, topics: Topics): Route {
  const slots = new ScanSlots();
  const known = pipelines.flatMap(({ source, sinks, rejects }) =>
    [source, ...sinks, ...rejects.sinks].flatMap(({ topic }) => topic ?? []),
  );

  async function latest(topic: string, limit: number, signal: AbortSignal): Promise<TopicMessage[]> {
    const extents = await topics.extents(topic);
    if (extents.every(({ start, end }) => start === end)) return [];
    const offsets = new Map(
      extents.map(({ start, end }, partition) => [
        partition,
        Math.max(start ?? 0, (end ?? 0) - limit * offsetsPerMessage),
      ]),
    );
    const format = pipelines.find(({ source }) => source.topic === topic)?.source.format ?? 'json';
    const source = topics.source(topic, { group: '', start: 'latest', onGap: 'skip' });
    let messages: TopicMessage[] = [];
    try {
      const reading = { from: { offsets, notes: new Map() }, until: 'now' as const, signal, waiting() {}, grew() {} };
      for await (const { records, partition } of source.read(reading)) {
        for (let index = Math.max(0, records.count - limit); index < records.count; index++) {
          messages.push({ partition, ...describeMessage(records, index, format, redactData) });
        }
        messages = messages.sort(newestFirst).slice(0, limit);
      }
    } finally {
      await source.close?.();
    }
    signal.throwIfAborted();
    return messages;
  }

  return route({
    id: 'getMessages',
    method: 'GET',
    url: '/v1/topics/:name/messages',
    summary: 'The last messages of a topic that the topology reads or writes, newest first',
    query: limitQuery(500),
    answers: { 'application/json': messagesSchema },
    async handle({ name, query, signal }) {
      if (!known.includes(name)) {
        const remedy = hint(name, [...new Set(known)]);
        throw new ApiError('not_found', `No pipeline reads or writes a topic "${name}". ${remedy}`);
      }
      const free = slots.take();
      const patience = AbortSignal.any([signal, AbortSignal.timeout(timeoutMs)]);
      const reading = latest(name, query.limit, patience).finally(free);
      const messages = await unlessAborted(reading, patience).catch((error) => {
        const why = patience.aborted ? `no answer within ${timeoutMs / 1000} s` : messageOf(error);
        throw new ApiError('unavailable', `Cannot read topic ${name}: ${why}`);
      });
      return { messages };
    },
  });
}

function newestFirst(a: TopicMessage, b: TopicMessage): number {
  return Date.parse(b.time) - Date.parse(a.time) || b.offset - a.offset || a.partition - b.partition;
}

function describeMessage(
  { bytes, spans, offsets, timesMs }: Records,
  index: number,
  format: RecordFormat,
  redact: Redact,
): Omit<TopicMessage, 'partition'> {
  const partAt = (span: number): Buffer | null =>
    spans[span] < 0 ? null : bytes.subarray(spans[span], spans[span + 1]);
  const parts = [partAt(index * 4 + 2), partAt(index * 4)];
  const texts = parts.map((part, at) => part && textOf(part, at === 1 && format === 'msgpack'));
  // Cut after redacting, or half a secret would stay.
  const [key, value] = texts.map((text) => text && withoutSecrets(text, redact));
  const cut = (text: string | null): string | null => text?.slice(0, maxCharacters).toWellFormed() ?? null;
  return {
    offset: offsets[index],
    time: formatTimestamp(timesMs[index]),
    key: cut(key),
    value: cut(value),
    binary: parts[1] !== null && value === null,
    truncated: [key, value].some((text) => text !== null && text.length > maxCharacters),
  };
}

/** Null for bytes that are not text. They are left out, since a secret among them could not be masked. */
function textOf(bytes: Buffer, isMsgpack: boolean): string | null {
  if (!isMsgpack) return isUtf8(bytes) && !bytes.includes(0) ? bytes.toString() : null;
  return unlessRejected(() => msgpackToJson(bytes, 0, bytes.length));
}

/** JSON is redacted value by value, since its escapes could hide a secret. */
function withoutSecrets(text: string, redact: Redact): string {
  const asRecord = rowRedactor([{ name: 'value', type: { kind: 'record' } }], redact);
  return redact(unlessRejected(() => asRecord([text])[0] as string) ?? text);
}

function unlessRejected(read: () => string): string | null {
  try {
    return read();
  } catch (error) {
    if (error instanceof Rejection) return null;
    throw error;
  }
}

import { guessDecoding } from '../../formats/inspect.ts';
import type { Topology } from '../../plan/plan.ts';
import { readsTopic } from '../../plan/source-kind.ts';
import type { Topics } from '../../plan/topics.ts';
import { recordsWithSchemas } from '../../registry/with-schemas.ts';
import { messageOf } from '../../system/failure.ts';
import { ApiError, hint } from '../api-error.ts';
import { type Route, route } from '../route.ts';
import { messagesSchema, type TopicMessage } from '../schemas.ts';
import { ScanSlots } from '../state/scan-slots.ts';
import { messageDescriber } from '../topic-message.ts';
import { limitQuery } from './output.ts';
import { unlessAborted } from './topics.ts';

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
    const decoding = pipelines.find(({ source }) => readsTopic(source, topic))?.source;
    const source = topics.source(topic, { group: '', start: 'latest', onGap: 'skip' });
    let messages: TopicMessage[] = [];
    try {
      const reading = { from: { offsets, notes: new Map() }, until: 'now' as const, signal, waiting() {}, grew() {} };
      for await (const { records: bare, partition } of source.read(reading)) {
        const records = await recordsWithSchemas(bare, topics.registry);
        const describe = messageDescriber(decoding ?? guessDecoding(records), redactData);
        for (let index = Math.max(0, records.count - limit); index < records.count; index++) {
          messages.push({ partition, ...describe(records, index) });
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

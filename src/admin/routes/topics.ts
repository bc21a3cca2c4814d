import { z } from 'zod';
import type { Message } from '../../formats/records.ts';
import type { Topology } from '../../plan/plan.ts';
import { readsTopic, topicsOf } from '../../plan/source-kind.ts';
import type { Producer, Topics } from '../../plan/topics.ts';
import { messageOf } from '../../system/failure.ts';
import { ApiError, hint } from '../api-error.ts';
import { type Route, route } from '../route.ts';
import { bodyQuery, readBody } from '../topic-body.ts';

/** Bounds the messages of all requests together: CSV grows as it becomes JSON, and a gzip body as it is unpacked. */
const maxHeldBytes = 256 * 1024 * 1024;

const answerSchema = z.object({
  topic: z.string(),
  records: z.int().describe('How many were appended, unreadable ones too.'),
  unreadable: z.int().describe('They were appended as they came, so each pipeline keeps them as rejects.'),
  faults: z.array(z.object({ line: z.int(), message: z.string() })).describe('The first of the unreadable ones.'),
  warnings: z.array(z.string()).describe('Guesses about the body that are worth checking.'),
});

/** Its producers are closed when `closing` aborts. */
export function topicRoute({ pipelines, redact }: Topology, topics: Topics, closing: AbortSignal): Route {
  const producers = new Map<string, Promise<Producer>>();
  let heldBytes = 0;

  function forget(topic: string): void {
    const producer = producers.get(topic);
    producers.delete(topic);
    // An error in opening or closing the producer is ignored, since its send has already reported the cause.
    producer?.then((opened) => opened.close()).catch(() => {});
  }
  closing.addEventListener('abort', () => [...producers.keys()].forEach(forget));

  async function append(topic: string, messages: Message[]): Promise<void> {
    const producer = producers.get(topic) ?? topics.producer(topic, {});
    producers.set(topic, producer);
    try {
      await (await producer).send(messages);
    } catch (error) {
      if (producers.get(topic) === producer) forget(topic);
      throw error;
    }
  }

  return route({
    id: 'appendToTopic',
    method: 'POST',
    url: '/v1/topics/:name',
    summary: 'Append records to a topic that the topology reads; answers once they are durable',
    query: bodyQuery,
    accepts: ['application/json', 'application/x-ndjson', 'text/csv', 'text/plain'],
    answers: { 'application/json': answerSchema },
    async handle(call): Promise<z.infer<typeof answerSchema>> {
      const topic = call.name;
      const source = pipelines.find(({ source }) => readsTopic(source, topic))?.source;
      if (!source) {
        const read = [...new Set(pipelines.flatMap(({ source }) => topicsOf(source)))];
        throw new ApiError('not_found', `No pipeline reads a topic "${topic}". ${hint(topic, read)}`);
      }
      const reaching = <Result>(work: Promise<Result>, outcome: string): Promise<Result> =>
        unlessAborted(work, call.signal).catch((error) => {
          throw new ApiError('unavailable', `Cannot write to topic ${topic}; ${outcome}: ${messageOf(error)}`);
        });

      let mine = 0;
      const hold = (bytes: number): void => {
        mine += bytes;
        heldBytes += bytes;
        if (mine > maxHeldBytes) {
          throw new ApiError(
            'too_large',
            `The records take over ${maxHeldBytes} bytes. Send fewer, or use weir produce.`,
          );
        }
        if (heldBytes > maxHeldBytes) throw new ApiError('busy', 'Other large bodies are being read. Try again.');
      };
      try {
        const maxMessageBytes = await reaching(topics.maxMessageBytes(topic), 'nothing was appended');
        const { messages, unreadable, faults, warnings } = await readBody(call, {
          as: source.format,
          maxMessageBytes,
          hold,
        });
        call.signal.throwIfAborted();
        await reaching(append(topic, messages), 'some records may have been appended');
        return {
          topic: redact(topic),
          records: messages.length,
          unreadable,
          faults: faults.map(({ line, message }) => ({ line, message: redact(message) })),
          warnings: warnings.map((warning) => redact(warning)),
        };
      } finally {
        heldBytes -= mine;
      }
    },
  });
}

/** A broker that is down must not hold up closing. */
export function unlessAborted<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener('abort', () => reject(signal.reason));
    work.then(resolve, reject);
  });
}

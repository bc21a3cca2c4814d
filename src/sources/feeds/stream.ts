import { z } from 'zod';
import { type Endpoint, headersOption, planEndpoint } from '../../http/endpoint.ts';
import { bodyOf, Refusal, request } from '../../http/request.ts';
import type { SourceKind } from '../../plan/source-kind.ts';
import { EventReader } from './events.ts';
import { linesOf, messagesOf, skipTooLarge } from './lines.ts';
import { feedPlan, type Running } from './plan.ts';
import { stayConnected } from './reconnect.ts';

const shortestWaitMs = 500;
/** After status 429 with no `Retry-After`. */
const throttledWaitMs = 60_000;

const options = z.strictObject({
  stream: z.string().describe('The URL to GET.'),
  headers: headersOption,
  format: z.enum(['json', 'text']).default('json').describe('How each line, or the data of each event, is read.'),
});

export const streamSource: SourceKind<z.output<typeof options>> = {
  name: 'stream',
  docs: `Reads one long HTTP reply of JSON Lines, or of server-sent events if its type is \`text/event-stream\`. When the
reply ends, breaks or is silent for five minutes, it asks again, with \`Last-Event-ID\` if events have ids, also after a
restart. Status 204 ends the stream until weir is started again. Each record is
stored in the state folder first and counts exactly once from then on; one that the server sends twice counts twice.`,
  options,
  plan({ stream: url, headers, format }, checking) {
    const endpoint = planEndpoint('stream', { url, headers, query: [] }, checking);
    return endpoint && feedPlan('stream', endpoint.name, format, (running) => follow(endpoint, format, running));
  },
};

function follow(endpoint: Endpoint, format: 'json' | 'text', running: Running): Promise<void> {
  const { name } = endpoint;
  const events = new EventReader(() => skipTooLarge(name, running));
  // An id means nothing to a stream at another address.
  const notePrefix = `${endpoint.redact(endpoint.url.href)}\n`;
  if (running.note?.startsWith(notePrefix)) events.lastId = running.note.slice(notePrefix.length);
  return stayConnected(running, {
    name,
    longestWaitMs: 10_000,
    askedWaitMs(error) {
      const refusedMs = error instanceof Refusal && (error.retryAfterMs || (error.status === 429 && throttledWaitMs));
      return Math.max(shortestWaitMs, events.retryMs, refusedMs || 0);
    },
    async connect({ signal, opened, leave, store }) {
      events.restart();
      const headers: Record<string, string> = {
        accept: 'text/event-stream, application/x-ndjson, */*',
        ...endpoint.headers,
      };
      if (events.lastId) headers['last-event-id'] = Buffer.from(events.lastId).toString('latin1');
      const response = await request({ ...endpoint, headers }, running.clock, signal);
      if (response.status === 204) {
        const sentence = `${name} has ended the stream with status 204. It is asked again when weir is next started.`;
        running.log.warn(sentence);
        running.waiting(sentence);
        return leave();
      }
      const type = response.headers.get('content-type') ?? '';
      if (format === 'json' && /^text\/html/i.test(type) && response.headers.has('content-length')) {
        throw new Error('the reply is a web page, not a stream');
      }
      opened();
      const hasEvents = /^text\/event-stream/i.test(type);
      for await (const lines of linesOf(
        name,
        bodyOf(response),
        hasEvents || format === 'text' ? 'text' : 'jsonLines',
      )) {
        const idBefore = events.lastId;
        const messages = hasEvents ? events.read(lines) : messagesOf(lines, running);
        await store(messages, events.lastId === idBefore ? undefined : notePrefix + events.lastId);
      }
    },
  });
}

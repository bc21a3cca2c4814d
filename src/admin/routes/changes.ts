import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { z } from 'zod';
import type { CommitNotice, Engine, RunningPipeline } from '../../engine/engine.ts';
import { jsonEncoder } from '../../formats/output/json.ts';
import { ApiError } from '../api-error.ts';
import { type Redact, rowRedactor } from '../redaction.ts';
import { pipelineNamed, type Route, route } from '../route.ts';
import { stallMs } from '../state/download.ts';

export const maxChangeClients = 100;
/** While a client has this much unread, its rows are counted in place of being sent. */
const maxUnreadCharacters = 4 * 1024 * 1024;
const noticeEveryMs = 100;
/** Keeps proxies from closing a quiet stream. */
const heartbeatMs = 15_000;

const query = z.object({
  rows: z.stringbool('give true or false').optional().describe('`false`: only a `commit` event after commits.'),
  limit: z.coerce
    .number('give a whole number from 1')
    .int()
    .min(1)
    .optional()
    .describe('The most rows to send of one commit: its last ones.'),
});

export function changesRoute(engine: Engine, redact: Redact): Route {
  let clients = 0;
  // A row is encoded once, however many clients get it.
  const encoded = new WeakMap<CommitNotice['rows'], string[]>();

  function sendRows(pipeline: RunningPipeline, response: ServerResponse, limit: number): () => void {
    const clean = rowRedactor(pipeline.plan.columns, redact);
    const encode = jsonEncoder(pipeline.plan.columns);
    let omitted = 0;
    const confess = (): void => {
      if (omitted === 0 || response.writableLength >= maxUnreadCharacters) return;
      response.write(`event: omitted\ndata: {"omitted":${omitted}}\n\n`);
      omitted = 0;
    };
    response.on('drain', confess);
    const send = (commit: CommitNotice): void => {
      confess();
      const events = encoded.get(commit.rows) ?? [];
      encoded.set(commit.rows, events);
      const room = maxUnreadCharacters - response.writableLength;
      const first = Math.max(0, commit.rows.length - limit);
      let text = '';
      let index = first;
      for (; index < commit.rows.length && text.length < room; index++) {
        events[index] ??= `id: ${commit.batch}\ndata: ${encode(clean(commit.rows[index]))}\n\n`;
        text += events[index];
      }
      omitted += commit.omitted + commit.rows.length - (index - first);
      if (text) response.write(text);
      confess();
    };
    return pipeline.watch(send, { rows: true });
  }

  return route({
    id: 'watchChanges',
    method: 'GET',
    url: '/v1/pipelines/:name/changes',
    summary: 'Emitted rows as server-sent events, from now on; an `omitted` event counts those that were not sent',
    query,
    answers: { 'text/event-stream': z.string() },
    async handle({ name, query, request, reply, signal }) {
      const pipeline = pipelineNamed(engine, name);
      if (clients >= maxChangeClients) {
        throw new ApiError(
          'busy',
          `${maxChangeClients} clients follow changes already. Close one, or read a topic sink.`,
        );
      }
      signal.throwIfAborted();
      const response = reply.hijack().raw;
      response.writeHead(200, { 'content-type': 'text/event-stream; charset=utf-8', 'x-accel-buffering': 'no' });
      if (request.method === 'HEAD') return void response.end();
      response.write(': open\n\n');
      clients++;
      const stopBeating = keepAlive(response);
      const unwatch =
        query.rows === false
          ? sendNotices(pipeline, response)
          : sendRows(pipeline, response, query.limit ?? Number.POSITIVE_INFINITY);
      await once(signal, 'abort');
      unwatch();
      stopBeating();
      clients--;
    },
  });
}

/** Commits that come close together are told as one: the last. */
function sendNotices(pipeline: RunningPipeline, response: ServerResponse): () => void {
  let batch = 0;
  let timer: NodeJS.Timeout | undefined;
  const tell = (): void => {
    timer = undefined;
    response.write(`event: commit\ndata: {"batch":${batch}}\n\n`);
  };
  const note = (commit: CommitNotice): void => {
    batch = commit.batch;
    timer ??= setTimeout(tell, noticeEveryMs);
  };
  const unwatch = pipeline.watch(note, { rows: false });
  return () => {
    unwatch();
    clearTimeout(timer);
  };
}

/** Writes a comment now and then, and cuts off a client that has not read up to one in time. */
function keepAlive(response: ServerResponse): () => void {
  let stall: NodeJS.Timeout | undefined;
  const heartbeat = setInterval(() => {
    if (stall) return;
    stall = setTimeout(() => response.destroy(), stallMs);
    response.write(':\n\n', () => {
      clearTimeout(stall);
      stall = undefined;
    });
  }, heartbeatMs);
  return () => {
    clearInterval(heartbeat);
    clearTimeout(stall);
  };
}

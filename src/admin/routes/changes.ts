import type { ServerResponse } from 'node:http';
import { z } from 'zod';
import type { CommitNotice } from '../../engine/engine.ts';
import { jsonEncoder } from '../../formats/output/json.ts';
import type { Column } from '../../values/value.ts';
import { ApiError } from '../api-error.ts';
import { type Redact, rowRedactor } from '../redaction.ts';
import { type Route, route } from '../route.ts';
import { stallMs } from '../state/download.ts';

export const maxChangeClients = 100;
/** While a client has this much unread, its rows are counted in place of being sent. */
export const maxUnreadCharacters = 4 * 1024 * 1024;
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

/** In a cluster, each shard numbers its own batches. */
export type Commit = Pick<CommitNotice, 'batch' | 'rows' | 'omitted'> & { shard?: number };

/** One pipeline's commits, wherever they are made. */
export interface Commits {
  columns: readonly Column[];
  /**
   * Calls `begin` once no commit can be missed, and then the listener that `begin` returns, until `signal` aborts.
   * Throws if a commit may have been missed, as when a shard moves.
   */
  follow(
    wants: { rows: boolean; limit?: number },
    begin: () => (commit: Commit) => void,
    signal: AbortSignal,
  ): Promise<void>;
}

export function changesRoute(commitsOf: (pipeline: string) => Commits, redact: Redact): Route {
  let clients = 0;
  // A row is encoded once, however many clients get it.
  const encoded = new WeakMap<CommitNotice['rows'], string[]>();

  function rowSender(columns: readonly Column[], response: ServerResponse, limit: number): (commit: Commit) => void {
    const clean = rowRedactor(columns, redact);
    const encode = jsonEncoder(columns);
    let omitted = 0;
    const reportOmitted = (): void => {
      if (omitted === 0 || response.writableLength >= maxUnreadCharacters || response.writableEnded) return;
      response.write(`event: omitted\ndata: {"omitted":${omitted}}\n\n`);
      omitted = 0;
    };
    response.on('drain', reportOmitted);
    return (commit) => {
      reportOmitted();
      const id = commit.shard === undefined ? commit.batch : `${commit.shard}:${commit.batch}`;
      const events = encoded.get(commit.rows) ?? [];
      encoded.set(commit.rows, events);
      const room = maxUnreadCharacters - response.writableLength;
      const first = Math.max(0, commit.rows.length - limit);
      let text = '';
      let index = first;
      for (; index < commit.rows.length && text.length < room; index++) {
        events[index] ??= `id: ${id}\ndata: ${encode(clean(commit.rows[index]))}\n\n`;
        text += events[index];
      }
      omitted += commit.omitted + commit.rows.length - (index - first);
      if (text) response.write(text);
      reportOmitted();
    };
  }

  return route({
    id: 'watchChanges',
    method: 'GET',
    url: '/v1/pipelines/:name/changes',
    summary: 'Emitted rows as server-sent events, from now on; an `omitted` event counts those that were not sent',
    query,
    answers: { 'text/event-stream': z.string() },
    async handle({ name, query, request, reply, signal }) {
      const commits = commitsOf(name);
      if (clients >= maxChangeClients) {
        throw new ApiError(
          'busy',
          `${maxChangeClients} clients follow changes already. Close one, or read a topic sink.`,
        );
      }
      signal.throwIfAborted();
      const response = reply.raw;
      const writeHead = (): void => {
        reply.hijack();
        response.writeHead(200, { 'content-type': 'text/event-stream; charset=utf-8', 'x-accel-buffering': 'no' });
      };
      if (request.method === 'HEAD') {
        writeHead();
        return void response.end();
      }
      const { rows = true, limit } = query;
      let stopBeating = (): void => {};
      const begin = (): ((commit: Commit) => void) => {
        writeHead();
        response.write(': open\n\n');
        stopBeating = keepAlive(response);
        return rows ? rowSender(commits.columns, response, limit ?? Number.POSITIVE_INFINITY) : noticeSender(response);
      };
      clients++;
      try {
        await commits.follow({ rows, limit }, begin, signal);
      } catch (error) {
        if (!response.headersSent || signal.aborted || !(error instanceof ApiError)) throw error;
        const data = JSON.stringify({ code: error.code, message: redact(error.message) });
        response.end(`event: interrupted\ndata: ${data}\n\n`);
      } finally {
        stopBeating();
        clients--;
      }
    },
  });
}

/** Of commits that come close together, only the last is sent. */
function noticeSender(response: ServerResponse): (commit: Commit) => void {
  let last: Pick<Commit, 'batch' | 'shard'>;
  let timer: NodeJS.Timeout | undefined;
  const tell = (): void => {
    timer = undefined;
    if (!response.writableEnded) response.write(`event: commit\ndata: ${JSON.stringify(last)}\n\n`);
  };
  response.once('close', () => clearTimeout(timer));
  return ({ batch, shard }) => {
    last = { batch, shard };
    timer ??= setTimeout(tell, noticeEveryMs);
  };
}

/** Sends a heartbeat now and then, and disconnects a client that has not read it in time. */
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

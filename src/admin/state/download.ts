import { once } from 'node:events';
import type { FastifyReply } from 'fastify';

/** A client that takes nothing for this long is cut off, since it holds a snapshot or a place among the clients. */
export const stallMs = 30_000;

/**
 * Sends pieces as fast as the client takes them. Until the first is ready, an error is still an ordinary answer.
 * After that the connection is cut, so that part of a table is never taken for all of it.
 */
export async function download(
  reply: FastifyReply,
  pieces: AsyncIterable<string | Buffer>,
  signal: AbortSignal,
  headers: Record<string, string>,
  patienceMs = stallMs,
): Promise<void> {
  const response = reply.raw;
  const begin = (): void => {
    if (response.headersSent) return;
    reply.hijack();
    response.writeHead(200, headers);
  };
  for await (const piece of pieces) {
    begin();
    if (reply.request.method === 'HEAD') break;
    if (response.write(piece)) continue;
    const stall = setTimeout(() => response.destroy(), patienceMs);
    await once(response, 'drain', { signal }).finally(() => clearTimeout(stall));
  }
  begin();
  response.end();
}

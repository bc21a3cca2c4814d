import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyReply } from 'fastify';
import { messageOf, UsageFailure } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import { ApiError } from './api-error.ts';
import type { Redact } from './redaction.ts';

/** Room for a very long key in a URL. */
export const maxHeaderBytes = 256 * 1024;
const maxMessageLength = 2000;

export function answerError(error: unknown, reply: FastifyReply, redact: Redact, log: Log): void {
  const { method, routeOptions } = reply.request;
  const { status, code, message } = asApiError(error);
  // Cut after redacting, or half a secret would stay.
  const whole = redact(message);
  const shown =
    whole.length > maxMessageLength ? `${whole.slice(0, maxMessageLength / 2)}…${whole.slice(-300)}` : whole;
  if (code === 'internal') log.error(`${method} ${routeOptions.url} failed: ${shown}`);
  if (reply.raw.headersSent) return void reply.raw.destroy();
  if (code === 'unauthorized') reply.header('www-authenticate', 'Bearer');
  if (code === 'busy' || code === 'shard_moving') reply.header('retry-after', '1');
  reply
    .code(status)
    .type('application/json; charset=utf-8')
    .send({ error: { code, message: shown.toWellFormed() } });
}

export function asApiError(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  const { code, statusCode = 500 } = (error ?? {}) as { code?: string; statusCode?: number };
  if (code === 'FST_ERR_BAD_URL' || error instanceof URIError) {
    return new ApiError('bad_request', 'The URL is not percent-encoded UTF-8. Write a percent sign as %25.');
  }
  if (code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE') {
    return new ApiError(
      'unsupported_media_type',
      'Content-Type is malformed. Leave it out, or write it as in text/csv.',
    );
  }
  return new ApiError(error instanceof UsageFailure || statusCode < 500 ? 'bad_request' : 'internal', messageOf(error));
}

/** Answers the errors that Node raises before there is a request to reply to. */
export function answerClientError(cause: Error & { code?: string }, socket: Socket): void {
  if (!socket.writable || cause.code === 'ECONNRESET') return void socket.destroy();
  const errors: Record<string, ApiError> = {
    HPE_HEADER_OVERFLOW: new ApiError('url_too_long', `The URL and headers may hold ${maxHeaderBytes} bytes in all.`),
    ERR_HTTP_REQUEST_TIMEOUT: new ApiError('timeout', 'The request took too long to arrive. Send less at a time.'),
  };
  const { status, code, message } =
    errors[cause.code ?? ''] ??
    new ApiError('bad_request', 'This is not a valid HTTP request. Use http://, and percent-encode the URL.');
  const body = JSON.stringify({ error: { code, message } });
  const headers = `Content-Type: application/json\r\nContent-Length: ${body.length}\r\nConnection: close`;
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${body}`, () => socket.destroy());
}

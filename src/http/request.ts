import { ByteReader } from '../formats/files/byte-reader.ts';
import type { Clock } from '../system/clock.ts';
import type { Endpoint } from './endpoint.ts';

const maxRedirects = 5;
const maxRetryAfterMs = 86_400_000;
const errorBodyBytes = 4096;

/** A reply with a status that is no success. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly retryAfterMs: number,
  ) {
    super(message);
  }
}

export async function* bodyOf({ body }: Response): AsyncGenerator<Buffer> {
  for await (const chunk of body ?? []) yield Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
}

/** A GET that succeeded. Redirects are followed here, since `fetch` would hand a key's header to another host. */
export async function request(endpoint: Endpoint, clock: Clock, signal: AbortSignal): Promise<Response> {
  let { url, headers } = endpoint;
  for (let redirects = 0; ; redirects++) {
    const response = await fetch(url, { headers: { 'user-agent': 'weir', ...headers }, redirect: 'manual', signal });
    const { ok, status } = response;
    if (ok) return response;
    const location = status >= 300 && status < 400 && response.headers.get('location');
    if (!location) {
      const retryAfterMs = retryAfterMsOf(response.headers, clock.now());
      throw new Refusal(`status ${status}${await explanationOf(response, endpoint)}`, status, retryAfterMs);
    }
    await response.body?.cancel();
    const next = URL.canParse(location, url.href) ? new URL(location, url) : undefined;
    if (!next || next.username || next.password || redirects === maxRedirects) {
      throw new Refusal(`status ${status}, with a redirect that leads nowhere`, status, 0);
    }
    if (next.origin !== url.origin && next.origin !== url.origin.replace('http:', 'https:')) headers = {};
    url = next;
  }
}

/** `Retry-After` holds seconds or a date, which is measured against the server's own clock. */
export function retryAfterMsOf(headers: Headers, nowMs: number): number {
  const written = headers.get('retry-after') ?? '';
  const serverNowMs = Date.parse(headers.get('date') ?? '') || nowMs;
  const waitMs = /^\d+(\.\d+)?$/.test(written) ? Number(written) * 1000 : Date.parse(written) - serverNowMs;
  return waitMs > 0 ? Math.min(waitMs, maxRetryAfterMs) : 0;
}

/** The server's own words, if it gave any outside a web page. */
export async function explanationOf(response: Response, { redact }: Endpoint): Promise<string> {
  const reader = new ByteReader(bodyOf(response));
  await reader.gather(errorBodyBytes, 500).catch(() => {});
  reader.close();
  const body = redact(reader.held.toString('utf8', 0, errorBodyBytes));
  const words = /"message"\s*:\s*"((?:[^"\\]|\\.)*)"/.exec(body)?.[1] ?? (body.includes('</') ? '' : body);
  const line = words.replace(/[\s\p{Cc}]+/gu, ' ').trim();
  return line ? ` (${line.slice(0, 240)})` : '';
}

import { sleep } from '../../system/clock.ts';
import { messageOf } from '../../system/failure.ts';
import type { SinkContext } from '../sink.ts';

/** These blame the rows. Any other failure, a wrong token or path too, can be mended, so the rows wait. */
const refusingStatuses = [400, 413, 422];
const maxRetryAfterMs = 15 * 60_000;
const maxAnswerBytes = 64 * 1024;
const shownCharacters = 200;

interface Settings {
  url: URL;
  headers: Headers;
  secrets: string[];
  timeoutMs: number;
}

/** Outlives the writers that use it, so that a wait which the server asked for outlives the error. */
export class Endpoint {
  private notBeforeMs = 0;

  constructor(private readonly settings: Settings) {}

  /** Resolves to the server's reason if it refuses the body, and to undefined if it takes it. */
  async post(body: string, idempotencyKey: string, context: SinkContext): Promise<string | undefined> {
    const { clock, signal } = context;
    if (this.notBeforeMs > clock.now()) await sleep(clock, this.notBeforeMs - clock.now(), signal);
    signal.throwIfAborted();
    const { response, text } = await this.exchange(body, idempotencyKey, context);
    if (response.ok) return undefined;
    const answer = `${this.settings.url.host} answered ${response.status}`;
    if (response.status >= 300 && response.status < 400) {
      throw new Error(`${answer}, a redirect. weir follows none, so that headers stay private. Write the final URL.`);
    }
    const reason = text ? `${answer}: ${this.excerpt(text)}` : answer;
    if (refusingStatuses.includes(response.status)) return reason;
    const waitMs = Math.min(retryAfterMs(response.headers.get('retry-after') ?? '', clock.now()), maxRetryAfterMs);
    this.notBeforeMs = clock.now() + waitMs;
    throw new Error(waitMs > 0 ? `${reason} (waiting ${Math.ceil(waitMs / 1000)} s, as it asks)` : reason);
  }

  private async exchange(body: string, idempotencyKey: string, { clock, signal }: SinkContext) {
    const { url, timeoutMs } = this.settings;
    const headers = new Headers(this.settings.headers);
    headers.set('idempotency-key', idempotencyKey);
    const controller = new AbortController();
    const stop = (): void => controller.abort();
    const cancel = clock.after(timeoutMs, () => controller.abort(new Error(`no answer within ${timeoutMs / 1000} s`)));
    signal.addEventListener('abort', stop);
    try {
      const response = await fetch(url, {
        method: 'POST',
        headers,
        body,
        redirect: 'manual',
        signal: controller.signal,
      });
      return { response, text: await beginningOf(response) };
    } catch (error) {
      throw new Error(`${url.host}: ${messageOf((error as Error).cause ?? error)}`);
    } finally {
      cancel();
      signal.removeEventListener('abort', stop);
    }
  }

  /** A server may echo the request. Secrets go first, since nothing could find one that was cut in two. */
  private excerpt(text: string): string {
    const hidden = this.settings.secrets.reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
    return hidden
      .replace(/[\s\p{Cc}]+/gu, ' ')
      .slice(0, shownCharacters)
      .trim()
      .toWellFormed();
  }
}

async function beginningOf({ body }: Response): Promise<string> {
  const pieces: Uint8Array[] = [];
  let bytes = 0;
  try {
    for await (const piece of body ?? []) {
      pieces.push(piece);
      bytes += piece.length;
      if (bytes >= maxAnswerBytes) break;
    }
  } catch {
    // The status has already said what became of the rows.
  }
  return Buffer.concat(pieces).toString();
}

function retryAfterMs(header: string, nowMs: number): number {
  const ms = /^\d+(\.\d+)?$/.test(header) ? Number(header) * 1000 : Date.parse(header) - nowMs;
  return Math.max(ms || 0, 0);
}

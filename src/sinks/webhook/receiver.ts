import type { Endpoint } from '../../http/endpoint.ts';
import { explanationOf, retryAfterMsOf } from '../../http/request.ts';
import type { SinkContext } from '../../plan/sink.ts';
import { sleep } from '../../system/clock.ts';
import { messageOf } from '../../system/failure.ts';

/** These blame the rows. Any other failure, a wrong token or path too, can be mended, so the rows wait. */
const refusingStatuses = [400, 413, 422];
const maxRetryAfterMs = 15 * 60_000;

/** Outlives the writers that use it, so that a wait which the server asked for outlives the error. */
export class Receiver {
  private notBeforeMs = 0;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly timeoutMs: number,
  ) {}

  /** Resolves to the server's reason if it refuses the body, and to undefined if it takes it. */
  async post(body: string, idempotencyKey: string, context: SinkContext): Promise<string | undefined> {
    const { clock, signal } = context;
    if (this.notBeforeMs > clock.now()) await sleep(clock, this.notBeforeMs - clock.now(), signal);
    signal.throwIfAborted();
    const { response, explanation } = await this.exchange(body, idempotencyKey, context);
    if (response.ok) return undefined;
    const answer = `${this.endpoint.url.host} answered ${response.status}`;
    if (response.status >= 300 && response.status < 400) {
      throw new Error(`${answer}, a redirect. weir follows none, so that headers stay private. Write the final URL.`);
    }
    const reason = answer + explanation.toWellFormed();
    if (refusingStatuses.includes(response.status)) return reason;
    const waitMs = Math.min(retryAfterMsOf(response.headers, clock.now()), maxRetryAfterMs);
    this.notBeforeMs = clock.now() + waitMs;
    throw new Error(waitMs > 0 ? `${reason} (waiting ${Math.ceil(waitMs / 1000)} s, as it asks)` : reason);
  }

  private async exchange(body: string, idempotencyKey: string, { clock, signal }: SinkContext) {
    const { endpoint, timeoutMs } = this;
    const { url } = endpoint;
    const headers = {
      'content-type': 'application/json',
      'user-agent': 'weir',
      ...endpoint.headers,
      'idempotency-key': idempotencyKey,
    };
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
      return { response, explanation: await explanationOf(response, endpoint) };
    } catch (error) {
      throw new Error(`${url.host}: ${messageOf((error as Error).cause ?? error)}`);
    } finally {
      cancel();
      signal.removeEventListener('abort', stop);
    }
  }
}

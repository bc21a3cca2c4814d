import { once, setMaxListeners } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { Roster } from '../../cluster/instance.ts';
import { messageOf } from '../../system/failure.ts';
import { ApiError } from '../api-error.ts';
import { decodeFrames, framesType } from './frames.ts';
import type { Question } from './question.ts';
import { questionPath } from './question-route.ts';

/** An instance gave no answer, or only a part of one. The message is a clause that says why. */
export class NoAnswer extends Error {}

/** Puts questions to the instances of a roster: to this one directly, and to the others with the token. */
export class Peers {
  constructor(
    readonly roster: Roster,
    private readonly token: string | null,
  ) {}

  /** Throws the `ApiError` that the instance answers with, or `NoAnswer`. */
  ask<Asked, Part>(
    url: string,
    question: Question<Asked, Part>,
    asked: Asked,
    signal: AbortSignal,
  ): AsyncGenerator<Part, void> {
    return url === this.roster.self ? question.answer(asked, signal) : this.askAnother(url, question, asked, signal);
  }

  /** The last part of each instance's answer, or why there is none. */
  async askAll<Asked, Part>(
    question: Question<Asked, Part>,
    asked: Asked,
    signal: AbortSignal,
  ): Promise<Map<string, Part | NoAnswer>> {
    const answerOf = async (url: string): Promise<[string, Part | NoAnswer]> => {
      let last: Part | NoAnswer = new NoAnswer('its answer is empty');
      try {
        for await (const part of this.ask(url, question, asked, signal)) last = part;
      } catch (error) {
        signal.throwIfAborted();
        last = new NoAnswer(messageOf(error).replace(/\.$/, ''));
      }
      return [url, last];
    };
    return new Map(await Promise.all(this.roster.instances.map(answerOf)));
  }

  /** `fetch` is not used, since it refuses some ports and has its own time-outs. `request` follows no redirect. */
  private async *askAnother<Asked, Part>(
    url: string,
    { name, patienceMs }: Question<Asked, Part>,
    asked: Asked,
    signal: AbortSignal,
  ): AsyncGenerator<Part, void> {
    signal.throwIfAborted();
    const headers = this.token ? { authorization: `Bearer ${this.token}` } : {};
    const request = (url.startsWith('https:') ? httpsRequest : httpRequest)(url + questionPath(name), {
      method: 'POST',
      headers,
    });
    // The error also reaches whoever awaits the request or its answer.
    request.on('error', () => {});
    const cancel = (): void => void request.destroy();
    // The signal gets a listener for each instance, which Node would take for a leak.
    setMaxListeners(0, signal);
    signal.addEventListener('abort', cancel);
    let timedOut = false;
    const inTime = <Result>(work: Promise<Result>): Promise<Result> => {
      let lastLook: NodeJS.Immediate | undefined;
      // If this process was the one that stalled, the answer may be waiting to be read.
      const timer = setTimeout(() => {
        lastLook = setImmediate(() => {
          timedOut = true;
          cancel();
        });
      }, patienceMs);
      return work.finally(() => {
        clearTimeout(timer);
        clearImmediate(lastLook);
      });
    };
    async function* chunksOf(response: IncomingMessage): AsyncGenerator<Buffer> {
      const chunks = response[Symbol.asyncIterator]();
      for (let next = await inTime(chunks.next()); !next.done; next = await inTime(chunks.next())) yield next.value;
    }

    try {
      request.end(Buffer.from(JSON.stringify(asked)));
      const [response] = (await inTime(once(request, 'response'))) as [IncomingMessage];
      if (response.statusCode !== 200 || response.headers['content-type'] !== framesType) throw refusalIn(response);
      let ended = false;
      for await (const { part, end, error } of decodeFrames<Part>(chunksOf(response))) {
        if (error) throw new ApiError(error.code, error.message);
        if (part !== undefined) yield part;
        ended ||= end === true;
      }
      if (!ended) throw new Error('its answer was cut off');
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof ApiError) throw error;
      throw new NoAnswer(timedOut ? `it was silent for ${patienceMs / 1000} s` : reasonOf(error));
    } finally {
      signal.removeEventListener('abort', cancel);
      cancel();
    }
  }
}

function refusalIn({ statusCode }: IncomingMessage): Error {
  if (statusCode === 401 || statusCode === 403)
    return new Error('it refuses this instance; set the same admin.token on all');
  return new Error(`status ${statusCode} is not what an instance answers; see cluster.advertise`);
}

function reasonOf(error: unknown): string {
  const { code } = error as NodeJS.ErrnoException;
  if (code === 'ECONNREFUSED') return 'nothing listens there';
  return code === 'ECONNRESET' || code === 'EPIPE' ? 'the connection was cut' : messageOf(error);
}

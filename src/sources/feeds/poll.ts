import { setMaxListeners } from 'node:events';
import { Readable } from 'node:stream';
import { z } from 'zod';
import { ByteReader } from '../../formats/files/byte-reader.ts';
import { readRecords } from '../../formats/files/read.ts';
import type { Message } from '../../formats/records.ts';
import { type Endpoint, headersOption, mayBeSecret, planEndpoint, scalar } from '../../http/endpoint.ts';
import { bodyOf, Refusal, request } from '../../http/request.ts';
import { positiveDuration } from '../../plan/kind.ts';
import type { SourceKind } from '../../plan/source-kind.ts';
import { sleep } from '../../system/clock.ts';
import { messagesOf } from './lines.ts';
import { feedPlan, type Running } from './plan.ts';
import { causeOf } from './reconnect.ts';

const maxRequests = 1000;
const maxInFlight = 16;
const maxReplyBytes = 64 * 1024 * 1024;
const longestBackOffMs = 15 * 60_000;

const options = z.strictObject({
  poll: z.string().describe('The URL to GET.'),
  every: positiveDuration.optional().describe('The time from one round of requests to the next. The default is `1m`.'),
  query: z.record(z.string(), scalar).default({}).describe('Query parameters, such as `appid: ${API_KEY}`.'),
  headers: headersOption,
  each: z
    .record(z.string(), z.array(scalar).min(1))
    .default({})
    .describe('One request for each value of a query parameter, such as `q: [Delhi, Chennai]`. The value is `$key`.'),
  timeout: positiveDuration.optional().describe('How long one reply may take. The default is `30s`.'),
});

/** One request of each round. */
interface Question extends Endpoint {
  key: string | null;
}

export const pollSource: SourceKind<z.output<typeof options>> = {
  name: 'poll',
  docs: `Asks an HTTP API at a steady pace, up to ${maxInFlight} requests at a time. A reply of JSON is one record, or one
for each element if it is an array; JSON Lines and \`text/csv\` are read too. A failed reply is counted and skipped. After
status 429 the pace is halved each time, and \`Retry-After\` is honoured. Replies are stored in the state folder first and
count exactly once from then on. \`run --once\` asks one round.`,
  options,
  plan({ poll: url, every = 60_000, timeout = 30_000, query, headers, each }, checking) {
    const lists = Object.entries(each).map(([name, values]) => values.map((value): [string, string] => [name, value]));
    const fixed = Object.entries(query);
    const endpoint = planEndpoint('poll', { url, headers, query: [...fixed, ...lists.flat()] }, checking);
    const count = lists.reduce((product, list) => product * list.length, 1);
    if (count > maxRequests)
      checking.problem(['each'], `This is ${count} requests a round; the most is ${maxRequests}.`);
    if (!endpoint || count > maxRequests) return undefined;
    const questions = lists
      .reduce<[string, string][][]>((sets, list) => sets.flatMap((set) => list.map((pair) => [...set, pair])), [[]])
      .map((set) => questionOf(endpoint, fixed, set));
    return feedPlan('poll', endpoint.name, 'json', (running) => poll(questions, every, timeout, running));
  },
};

function questionOf(endpoint: Endpoint, fixed: [string, string][], own: [string, string][]): Question {
  const url = new URL(endpoint.url);
  for (const [name, value] of [...fixed, ...own]) url.searchParams.set(name, value);
  const key = own.flatMap(([name, value]) => (mayBeSecret(name, value) ? [] : [value])).join(',') || null;
  return { ...endpoint, url, key, name: key ? `${endpoint.name} for ${key}` : endpoint.name };
}

async function poll(questions: Question[], everyMs: number, timeoutMs: number, running: Running): Promise<void> {
  const { clock, signal, log, waiting } = running;
  setMaxListeners(maxInFlight * 2, signal);
  const troubles = new Map<Question, string>();
  let queue = questions;
  let throttledRounds = 0;
  for (let dueMs = clock.now(); !signal.aborted; ) {
    const left = [...queue];
    const throttled: Question[] = [];
    let retryAfterMs = 0;
    const work = async (): Promise<void> => {
      while (throttled.length === 0 && !signal.aborted) {
        const question = left.shift();
        if (!question) return;
        const messages = await ask(question, timeoutMs, running).catch((error) => {
          if (signal.aborted) return [];
          running.countFailure();
          const trouble = `${question.name} failed: ${question.redact(causeOf(error))}.`;
          if (trouble !== troubles.get(question)) log.warn(`Polling ${trouble}`);
          troubles.set(question, trouble);
          if (error instanceof Refusal && (error.status === 429 || (error.status === 503 && error.retryAfterMs > 0))) {
            throttled.push(question);
            retryAfterMs = Math.max(retryAfterMs, error.retryAfterMs);
          }
          return null;
        });
        if (messages) troubles.delete(question);
        if (messages?.length) await running.store(messages);
      }
    };
    const outcomes = await Promise.allSettled(Array.from({ length: maxInFlight }, work));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    if (running.once) return;
    // Those that were not answered go first next time, or a quota would always leave out the same ones.
    queue = [...new Set([...left, ...throttled, ...queue])];
    throttledRounds = throttled.length > 0 ? throttledRounds + 1 : 0;
    const nowMs = clock.now();
    if (throttledRounds > 0) {
      const waitMs = Math.max(everyMs, retryAfterMs, Math.min(everyMs * 2 ** throttledRounds, longestBackOffMs));
      dueMs = nowMs + waitMs;
      waiting(`Waiting until ${new Date(dueMs).toISOString()}, since polling ${troubles.get(throttled[0])}`);
    } else {
      dueMs = Math.min(Math.max(dueMs + everyMs, nowMs), nowMs + everyMs);
      waiting(troubles.size === questions.length ? `Polling ${troubles.get(questions[0])}` : null);
    }
    await sleep(clock, dueMs - nowMs, signal);
  }
}

/** All the records of one reply, or an error: nothing is taken from a reply that was cut short. */
async function ask(question: Question, timeoutMs: number, running: Running): Promise<Message[]> {
  const { clock, signal } = running;
  const leaving = new AbortController();
  const leave = (): void => leaving.abort();
  signal.addEventListener('abort', leave);
  const cancel = clock.after(timeoutMs, () => leaving.abort(new Error(`no whole reply in ${timeoutMs / 1000} s`)));
  try {
    const response = await request(question, clock, leaving.signal);
    const body = await new ByteReader(bodyOf(response)).whole(
      maxReplyBytes,
      `the reply is over ${maxReplyBytes >> 20} MiB`,
    );
    const type = response.headers.get('content-type') ?? 'of no stated type';
    const format = /csv/i.test(type) ? 'csv' : 'json';
    if (format === 'json' && !/^\s*([[{]|$)/.test(body.toString('utf8', 0, 1024))) {
      throw new Error(`the reply is ${type}, and no JSON object or array`);
    }
    const input = { stream: Readable.from([body]), name: question.name, live: false };
    const batches: Message[][] = [];
    for await (const records of readRecords(input, {
      format,
      as: 'json',
      now: () => 0,
      maxUnpackedBytes: maxReplyBytes,
    })) {
      batches.push(messagesOf(records, running, question.key));
    }
    return batches.flat();
  } finally {
    cancel();
    signal.removeEventListener('abort', leave);
    leave();
  }
}

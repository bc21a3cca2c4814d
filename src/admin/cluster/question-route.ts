import { z } from 'zod';
import { messageOf } from '../../system/failure.ts';
import { ApiError } from '../api-error.ts';
import { asApiError } from '../error-answers.ts';
import type { Redact } from '../redaction.ts';
import { type Call, type Route, route } from '../route.ts';
import { download } from '../state/download.ts';
import { receive } from '../topic-body.ts';
import { encodeFrame, framesType } from './frames.ts';
import type { Question } from './question.ts';

const maxQuestionBytes = 2 * 1024 * 1024;
const heartbeatMs = 1000;
/** The asker reads only while its own client does, and only when this answer's rows are next in order. */
const askerStallMs = 300_000;

export const questionPath = (name: string): string => `/v1/cluster/own/${name}`;

/** Where other instances put `question` to this one. */
export function questionRoute<Asked, Part>(question: Question<Asked, Part>, redact: Redact): Route {
  async function* frames(asked: Asked, signal: AbortSignal): AsyncGenerator<Buffer> {
    yield encodeFrame({});
    try {
      for await (const part of question.answer(asked, signal)) yield encodeFrame({ part });
      yield encodeFrame({ end: true });
    } catch (error) {
      signal.throwIfAborted();
      const { code, message } = asApiError(error);
      yield encodeFrame({ error: { code, message: redact(message) } });
    }
  }

  return route({
    id: `ask-${question.name}`,
    method: 'POST',
    url: questionPath(question.name),
    summary: 'A question from another instance',
    unlisted: true,
    answers: { [framesType]: z.string() },
    async handle(call) {
      const { reply, signal } = call;
      const asked = await readQuestion(call, question.schema);
      const heartbeat = setInterval(() => {
        if (!reply.raw.writableNeedDrain && !reply.raw.writableEnded) reply.raw.write(encodeFrame({}));
      }, heartbeatMs);
      const headers = { 'content-type': framesType, 'x-accel-buffering': 'no' };
      await download(reply, frames(asked, signal), signal, headers, askerStallMs).finally(() =>
        clearInterval(heartbeat),
      );
    },
  });
}

async function readQuestion<Asked>({ request }: Call<unknown>, schema: z.ZodType<Asked>): Promise<Asked> {
  let bytes = 0;
  const pieces = await receive(request.raw, (more) => {
    bytes += more;
    if (bytes > maxQuestionBytes) throw new ApiError('too_large', `A question may hold ${maxQuestionBytes} bytes.`);
  });
  try {
    return schema.parse(JSON.parse(Buffer.concat(pieces).toString()));
  } catch (error) {
    const why = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
    throw new ApiError('bad_request', `This route is for instances of the same release of weir. ${why}`);
  }
}

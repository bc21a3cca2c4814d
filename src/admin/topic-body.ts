import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { z } from 'zod';
import { decimalMarks, fileFormats, parseDelimiter } from '../formats/files/options.ts';
import { readRecords } from '../formats/files/read.ts';
import { parseJson } from '../formats/json/parse.ts';
import type { Message, RecordFormat } from '../formats/records.ts';
import { Failure, messageOf } from '../system/failure.ts';
import { ApiError } from './api-error.ts';
import type { Call } from './route.ts';
import { Turns } from './turns.ts';

export const maxBodyBytes = 64 * 1024 * 1024;
const maxUnpackedBytes = 4 * maxBodyBytes;
const maxFaultsShown = 20;
/** About what a message costs in memory beside its bytes. */
const messageOverheadBytes = 160;

const settles = 'Default: told from the body.';

export const bodyQuery = z.object({
  format: z
    .enum(fileFormats, `give one of ${fileFormats.join(', ')}`)
    .optional()
    .describe(settles),
  encoding: z.string().optional().describe(settles),
  delimiter: z
    .string()
    .transform(parseDelimiter)
    .pipe(z.string('give one character, or the word tab or spaces'))
    .optional()
    .describe(settles),
  header: z
    .enum(['true', 'false'], 'give true or false')
    .transform((text) => text === 'true')
    .optional()
    .describe('`false` if the first row of the table is data.'),
  columns: z
    .string()
    .transform((names) => names.split(',').map((name) => name.trim()))
    .optional()
    .describe('The names of the columns, with commas between.'),
  member: z.string().min(1).optional().describe('Which files of a zip or tar to read: a name or a glob.'),
  sheet: z.string().min(1).optional().describe('Which sheets of a workbook to read: a name or a glob.'),
  decimal: z
    .enum(decimalMarks, `give ${decimalMarks.map((mark) => `"${mark}"`).join(' or ')}`)
    .optional()
    .describe(settles),
});

export interface Body {
  messages: Message[];
  unreadable: number;
  faults: { line: number; message: string }[];
  warnings: string[];
}

interface Limits {
  as: RecordFormat;
  maxMessageBytes: number;
  /** Called with each amount of memory that is taken. It throws when the limit is reached. */
  hold(bytes: number): void;
}

/** Reads all of a body before any of it is appended, so that a request that is refused leaves nothing behind. */
export async function readBody(call: Call<z.output<typeof bodyQuery>>, limits: Limits): Promise<Body> {
  const { request, query, signal } = call;
  const { as, maxMessageBytes, hold } = limits;
  const type = request.headers['content-type'] ?? '';
  if (/^multipart\//i.test(type)) {
    throw new ApiError(
      'unsupported_media_type',
      'Send the records as the whole body, as curl --data-binary @FILE does.',
    );
  }
  const stream = Readable.from(await receive(request.raw, hold), { objectMode: false });
  const format = query.format ?? (/^text\/csv/i.test(type) ? 'csv' : undefined);
  const body: Body = { messages: [], unreadable: 0, faults: [], warnings: [] };
  const warn = (sentence: string): void => {
    if (body.warnings.length < maxFaultsShown) body.warnings.push(sentence);
  };
  const options = { ...query, format, as, now: Date.now, warn, maxUnpackedBytes };
  const turns = new Turns(signal);
  try {
    for await (const records of readRecords({ stream, name: 'the body', live: false }, options)) {
      const { bytes, spans, faults, file } = records;
      for (let index = 0; index < records.count; index++) {
        if (turns.due()) await turns.yield();
        const value = Buffer.from(bytes.subarray(spans[index * 4], spans[index * 4 + 1]));
        const line = file?.lines[index] ?? body.messages.length + 1;
        const known = faults?.get(index);
        if (known?.reason === 'too_large' || value.length > maxMessageBytes) {
          const size = known?.message ?? `it has ${value.length} bytes, and the topic takes ${maxMessageBytes}`;
          throw new ApiError('too_large', `The record at line ${line} is too large: ${size}. Nothing was appended.`);
        }
        if (value.length === 0 && !known) continue;
        hold(value.length + messageOverheadBytes);
        body.messages.push({ key: null, value });
        const message = known?.message ?? (as === 'json' ? jsonFault(value.toString()) : undefined);
        if (message !== undefined && ++body.unreadable <= maxFaultsShown) body.faults.push({ line, message });
      }
    }
  } catch (error) {
    throw error instanceof Failure ? new ApiError('unreadable', error.message) : error;
  }
  if (body.unreadable < body.messages.length) return body;
  const [first] = body.faults;
  throw new ApiError(
    'unreadable',
    first
      ? `No record of the body can be read, so nothing was appended. If it is CSV, add ?format=csv. Line ${first.line}: ${first.message}`
      : 'The body holds no record. Send a file with curl --data-binary @FILE, since -d drops its line ends.',
  );
}

export async function receive(request: IncomingMessage, hold: Limits['hold']): Promise<Buffer[]> {
  const tooLarge = (): ApiError =>
    new ApiError('too_large', `A body may hold ${maxBodyBytes} bytes. Send it in parts, or use weir produce.`);
  if (Number(request.headers['content-length']) > maxBodyBytes) throw tooLarge();
  const pieces: Buffer[] = [];
  let bytes = 0;
  try {
    // The connection must outlive a refusal, or the client would never read it.
    for await (const piece of request.iterator({ destroyOnReturn: false })) {
      bytes += piece.length;
      if (bytes > maxBodyBytes) throw tooLarge();
      hold(piece.length);
      pieces.push(piece);
    }
  } finally {
    request.resume();
  }
  return pieces;
}

function jsonFault(text: string): string | undefined {
  try {
    if (text.trim() !== '') parseJson(text);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

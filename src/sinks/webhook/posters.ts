import { createHash } from 'node:crypto';
import { jsonEncoder } from '../../formats/output/json.ts';
import type { BatchWriter, Refusal, SinkContext, SnapshotWriter } from '../../plan/sink.ts';
import { Failure } from '../../system/failure.ts';
import type { Column } from '../../values/value.ts';
import { findRefused } from '../refusal.ts';
import { writerName } from '../writer-name.ts';
import type { Body, Template } from './body.ts';
import type { Receiver } from './receiver.ts';

/** A request takes no more rows once it is this long. */
const requestCharacters = 512 * 1024;
const maxTableCharacters = 64 * 1024 * 1024;

export function rowPoster(
  receiver: Receiver,
  maxRows: number,
  template?: Template,
): (context: SinkContext) => Promise<BatchWriter> {
  // Kept from one writer to the next. Under a rate limit, a delivery that always began again would never end.
  const answers = new Map<string, string | undefined>();
  return async (context) => ({
    async write({ columns, batches }) {
      const serialize = jsonEncoder(columns);
      const encode = template ? template(columns, context.clock.now) : serialize;
      const refused: Refusal[] = [];
      const used: string[] = [];
      for (const { number, rows } of batches) {
        const lines = rows.map((row) => encode(row));
        const offer = async (from: number, to: number): Promise<string | undefined> => {
          const line = lines[from];
          if (typeof line !== 'string') return line.refusal;
          const body = template ? line : `[${lines.slice(from, to)}]`;
          // A folder that is rolled back uses its numbers again, for rows that the receiver must not drop as repeats.
          const key = `${writerName(context)}-${number}-${from}-${to}-${digestOf(template ? serialize(rows[from]) : body)}`;
          if (!answers.has(key)) answers.set(key, await receiver.post(body, key, context));
          used.push(key);
          return answers.get(key);
        };
        for (const [from, to] of requestsOf(lines, maxRows)) {
          for (const [index, message] of await findRefused(from, to, offer))
            refused.push({ row: rows[index], message });
        }
      }
      for (const key of used) answers.delete(key);
      return { refused };
    },
    async close() {},
  });
}

const digestOf = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16);

function* requestsOf(lines: Body[], maxRows: number): Iterable<[from: number, to: number]> {
  let from = 0;
  let length = 0;
  for (let to = 1; to <= lines.length; to++) {
    const line = lines[to - 1];
    length += typeof line === 'string' ? line.length : 0;
    if (to < lines.length && to - from < maxRows && length < requestCharacters) continue;
    yield [from, to];
    [from, length] = [to, 0];
  }
}

export function tablePoster(
  receiver: Receiver,
  columns: readonly Column[],
): (context: SinkContext) => Promise<SnapshotWriter> {
  const encode = jsonEncoder(columns);
  return async (context) => ({
    async replace({ batch, rows }) {
      let lines = '';
      for (const row of rows) {
        lines += lines ? `,${encode(row)}` : encode(row);
        if (lines.length > maxTableCharacters) {
          throw new Failure('the table is above 64 MiB, too large for one request. Use mode: append.');
        }
      }
      // An edit can change the table within one batch, so the key covers the content too.
      const digest = digestOf(lines);
      const reason = await receiver.post(`[${lines}]`, `${writerName(context)}-${batch}-${digest}`, context);
      if (reason !== undefined) throw new Error(reason);
    },
    async close() {},
  });
}

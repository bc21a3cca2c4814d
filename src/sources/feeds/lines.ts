import { ByteReader } from '../../formats/files/byte-reader.ts';
import { tooLarge, valueAt } from '../../formats/files/piece.ts';
import { piecesFrom } from '../../formats/files/text.ts';
import type { Message, Records } from '../../formats/records.ts';
import type { Running } from './plan.ts';

/** Lines as they arrive. If the connection breaks, the line that it cut is not given. */
export async function* linesOf(
  name: string,
  chunks: AsyncIterable<Buffer>,
  kind: 'text' | 'jsonLines',
): AsyncGenerator<Records> {
  const start = { byte: 0, line: 1, inArray: false, records: 0, layout: { kind } };
  const input = { name, live: true, chunks: () => chunks };
  const reader = new ByteReader(chunks);
  try {
    const pieces = piecesFrom(start, input, reader, { as: 'any', encoding: 'utf-8', now: () => 0 }, false);
    for await (const { records } of pieces) yield records;
  } finally {
    reader.close();
  }
}

export function skipTooLarge(name: string, { log, countFailure }: Running): void {
  countFailure();
  log.warn(`Skipped a record from ${name}. ${tooLarge.message}`);
}

/** Any other fault is stored as it is, and so becomes a reject. */
export function messagesOf(records: Records, running: Running, key: string | null = null): Message[] {
  const messages: Message[] = [];
  for (let index = 0; index < records.count; index++) {
    if (records.faults?.get(index) === tooLarge) skipTooLarge(records.file?.name ?? 'the feed', running);
    else messages.push({ key, value: valueAt(records, index) });
  }
  return messages;
}

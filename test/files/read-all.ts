import { Readable } from 'node:stream';
import type { ReadOptions } from '../../src/formats/files/options.ts';
import { type RecordInput, readRecords } from '../../src/formats/files/read.ts';
import type { Records } from '../../src/formats/records.ts';

export interface Seen {
  text: string;
  line: number;
  fault?: string;
}

export function seenIn({ count, bytes, spans, file, faults }: Records): Seen[] {
  return Array.from({ length: count }, (_, index) => ({
    text: bytes.toString('utf8', spans[index * 4], spans[index * 4 + 1]),
    line: file?.lines[index] ?? 0,
    ...(faults?.has(index) && { fault: faults.get(index)?.message }),
  }));
}

export async function readAll(input: RecordInput, options: Partial<ReadOptions> = {}) {
  const seen: Seen[] = [];
  const warnings: string[] = [];
  const warn = (sentence: string) => void warnings.push(sentence);
  for await (const records of readRecords(input, { as: 'json', now: () => 0, warn, ...options })) {
    for (const each of seenIn(records)) seen.push(each);
  }
  const texts = seen.filter(({ fault }) => !fault).map(({ text }) => text);
  const faults = seen.filter(({ fault }) => fault);
  return { seen, warnings, texts, faults, values: () => texts.map((text) => JSON.parse(text)) };
}

/** `content` arrives in pieces of `pieceBytes`. */
export function read(name: string, content: string | Buffer, options: Partial<ReadOptions> = {}, pieceBytes = 65_536) {
  const bytes = Buffer.from(content);
  const pieces = Array.from({ length: Math.ceil(bytes.length / pieceBytes) }, (_, index) =>
    bytes.subarray(index * pieceBytes, (index + 1) * pieceBytes),
  );
  return readAll({ stream: Readable.from(pieces), name, live: false }, options);
}

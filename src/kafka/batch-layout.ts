import { createRequire } from 'node:module';

/** Where each field lies in the header of a record batch (message format 2). */
export const field = {
  baseOffset: 0,
  /** Counts the bytes after itself. */
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  /** Covers the bytes after itself. */
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTime: 27,
  maxTime: 35,
  producerId: 43,
  producerEpoch: 51,
  firstSequence: 53,
  count: 57,
} as const;

export const headerBytes = 61;

export const attribute = { codec: 7, brokerTime: 8, transactional: 16, control: 32 } as const;

const { crc32c }: typeof import('@node-rs/crc32') = createRequire(import.meta.url)('@node-rs/crc32');

export function checksumOf(bytes: Buffer, start: number, end: number): number {
  const covered = start + field.attributes;
  return crc32c(new Uint8Array(bytes.buffer, bytes.byteOffset + covered, end - covered));
}

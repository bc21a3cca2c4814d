// How a message names its schema in a registry: by byte 0 and a big-endian id of four bytes before its body, or by byte 1
// and a GUID of sixteen bytes in a header.
import { lastHeader } from '../../values/headers.ts';
import { type MessagePart, spanOf } from '../format.ts';
import type { Records } from '../records.ts';

export const prefixBytes = 5;
const guidBytes = 16;
const headerNames = { value: Buffer.from('__value_schema_id'), key: Buffer.from('__key_schema_id') };

export function hasPrefix(bytes: Buffer, start: number, end: number): boolean {
  return bytes[start] === 0 && end - start >= prefixBytes;
}

export function prefixOf(id: number): Buffer {
  const prefix = Buffer.alloc(prefixBytes);
  prefix.writeUInt32BE(id, 1);
  return prefix;
}

/** The GUID in a part's header, and the bytes that follow it there. */
export function guidOf(records: Records, index: number, part: MessagePart): { guid: string; rest: Buffer } | undefined {
  const header = records.headerSpans && lastHeader(records, index, headerNames[part]);
  if (header?.[0] !== 1 || header.length <= guidBytes) return undefined;
  const guid = header.toString('hex', 1, 1 + guidBytes).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  return { guid, rest: header.subarray(1 + guidBytes) };
}

export function idAt(bytes: Buffer, start: number): number {
  return ((bytes[start + 1] << 24) | (bytes[start + 2] << 16) | (bytes[start + 3] << 8) | bytes[start + 4]) >>> 0;
}

/** The id or GUID of the schema that a part names, if it names one. */
export function schemaIdOf(records: Records, index: number, part: MessagePart): number | string | undefined {
  const { bytes, spans } = records;
  const at = spanOf(index, part);
  if (spans[at] < 0) return undefined;
  const named = guidOf(records, index, part);
  if (named) return named.guid;
  return hasPrefix(bytes, spans[at], spans[at + 1]) ? idAt(bytes, spans[at]) : undefined;
}

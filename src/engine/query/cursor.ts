import type { ScanPosition } from '../../../actors/operator.ts';
import { UsageFailure } from '../../system/failure.ts';

/** After the rows at a position, and after the first `skip` rows of the next one. */
export interface Cursor {
  after: ScanPosition | undefined;
  skip: number;
}

export function writeCursor({ after, skip }: Cursor): string {
  if (!after) return String(skip);
  return [skip, after.startMs, after.endMs, Buffer.from(after.address, 'latin1').toString('base64url')].join('.');
}

export function readCursor(text = '0'): Cursor {
  const match = /^(\d{1,15})(?:\.(-?\d{1,15})\.(-?\d{1,15})\.([\w-]{0,1200}))?$/.exec(text);
  if (!match) {
    throw new UsageFailure(`"${text.slice(0, 40)}" is not a cursor. Pass the "next" of an earlier answer, unchanged.`);
  }
  const [, skip, startMs, endMs, address] = match;
  if (startMs === undefined) return { after: undefined, skip: Number(skip) };
  const bytes = Buffer.from(address, 'base64url').toString('latin1');
  return { after: { startMs: Number(startMs), endMs: Number(endMs), address: bytes }, skip: Number(skip) };
}

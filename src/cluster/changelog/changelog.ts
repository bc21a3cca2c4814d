// A changelog has a record for each entry of a shard's store. A value that is too large for one record lies in pieces
// just before it, under keys of their own, and the entry's record says how many there are.
import type { Message, Records } from '../../formats/records.ts';
import type { Bytes } from '../../values/key.ts';
import { pieceBytes } from '../cluster-log.ts';
import { keyAt, valueAt } from '../latest.ts';

/** A packed value, or null for a removal. */
export type Change = [key: Bytes, value: Buffer | null];

export const entryTag = 'e';
const pieceTag = 'p';
/** No MessagePack value starts with this byte. */
const inPieces = 0xc1;

const entryKey = (key: Bytes): Buffer => Buffer.from(entryTag + key, 'latin1');
const pieceKey = (key: Bytes, index: number): Buffer => Buffer.from(`${pieceTag}${index}:${key}`, 'latin1');

export function piecesOf(value: Buffer | null): number {
  return value && value.length > pieceBytes ? Math.ceil(value.length / pieceBytes) : 0;
}

/** Appends the records for one change. `piecesBefore` is how many pieces the key's previous value had. */
export function logChange(messages: Message[], [key, value]: Change, piecesBefore: number): void {
  const pieces = piecesOf(value);
  for (let index = pieces; index < piecesBefore; index++) messages.push({ key: pieceKey(key, index), value: null });
  if (!value || pieces === 0) return void messages.push({ key: entryKey(key), value });
  for (let index = 0; index < pieces; index++) {
    messages.push({ key: pieceKey(key, index), value: value.subarray(index * pieceBytes, (index + 1) * pieceBytes) });
  }
  messages.push({ key: entryKey(key), value: Buffer.from([inPieces, pieces >> 8, pieces & 255]) });
}

/** Turns a changelog's records, in order, back into changes. */
export class ChangelogReader {
  private pieces: Buffer[] = [];
  private piecesFrom = 0;

  /** The values share the memory of `records`. */
  *changes(records: Records): Iterable<Change> {
    for (let index = 0; index < records.count; index++) {
      const [key, value, offset] = [keyAt(records, index), valueAt(records, index), records.offsets[index]];
      if (offset !== this.piecesFrom + this.pieces.length) this.pieces = [];
      if (this.pieces.length === 0) this.piecesFrom = offset;
      if (key[0] === pieceTag) {
        if (value) this.pieces.push(Buffer.from(value));
        continue;
      }
      const count = value?.[0] === inPieces ? value.readUInt16BE(1) : 0;
      if (count === 0) yield [key.slice(1), value];
      // If pieces are missing, compaction took them, so a later value or a removal follows in the log.
      else if (count <= this.pieces.length) yield [key.slice(1), Buffer.concat(this.pieces.slice(-count))];
      if (this.pieces.length > 0) this.pieces = [];
    }
  }

  /** The offset to resume from, after reading up to `next`: the first piece of an incomplete value, if any. */
  resumeAt(next: number): number {
    return this.pieces.length > 0 ? this.piecesFrom : next;
  }
}

// A changelog has a record for each entry of a shard's store. A value that is too large for one record lies in pieces
// just before it, under keys of their own, and the entry's record says how many there are.
import type { Message, Records } from '../../formats/records.ts';
import type { Bytes } from '../../values/key.ts';
import { pieceBytes } from '../cluster-log.ts';
import { keyAt, valueAt } from '../latest.ts';

/** A packed value, or null for a removal. */
export type Change = [key: Bytes, value: Buffer | null];

const entryTag = 'e';
const pieceTag = 'p';
/** No MessagePack value starts with this byte. */
const inPieces = 0xc1;

const entryKey = (key: Bytes): Buffer => Buffer.from(entryTag + key, 'latin1');
const pieceKey = (key: Bytes, index: number): Buffer => Buffer.from(`${pieceTag}${index}:${key}`, 'latin1');

export function piecesOf(value: Buffer | null): number {
  return value && value.length > pieceBytes ? Math.ceil(value.length / pieceBytes) : 0;
}

/** `piecesBefore` is how many the value that it replaces had. */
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

  /** Each value is good for as long as `records` is. */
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
      // Compaction takes a piece only when a later value, or a removal, is on its way.
      else if (count <= this.pieces.length) yield [key.slice(1), Buffer.concat(this.pieces.slice(-count))];
      if (this.pieces.length > 0) this.pieces = [];
    }
  }

  /** Where another reader must begin, if this one stops after the records before `next`. */
  resumeAt(next: number): number {
    return this.pieces.length > 0 ? this.piecesFrom : next;
  }
}

import { fileInput } from '../../formats/files/input.ts';
import type { ReadOptions } from '../../formats/files/options.ts';
import { type Piece, sliceRecords } from '../../formats/files/piece.ts';
import { type Resuming, readPieces } from '../../formats/files/pieces.ts';
import { packRecords, type Records } from '../../formats/records.ts';
import type { Clock } from '../../system/clock.ts';
import type { Log } from '../../system/log.ts';
import { Rejection } from '../../values/reject.ts';
import type { Listing, OpenFile } from './listing.ts';

/** One file source, as its topology describes it. */
export interface Files {
  listing: Listing;
  reading: ReadOptions;
  watch: boolean;
  perSecond: number | undefined;
  clock: Clock;
  log: Log;
}

/** The pieces of a file that come after `from`. `onUnfinished` hears that a growing file ends in mid-record. */
export async function* piecesAfter(
  { listing, reading }: Files,
  { access, status }: OpenFile,
  from: Resuming,
  onUnfinished?: () => void,
): AsyncGenerator<Piece> {
  const { path } = status;
  const input = { ...fileInput(listing.name(path), listing.absolute(path), access), growing: Boolean(onUnfinished) };
  async function* all(): AsyncGenerator<Piece> {
    if (yield* readPieces(input, reading, from)) onUnfinished?.();
  }
  for await (const piece of all()) {
    const { records } = piece;
    const known = Math.max(0, from.records - records.offsets[0]);
    if (known === 0) yield piece;
    else if (known < records.count)
      yield { ...piece, records: sliceRecords(records, known, records.count, from.records) };
  }
}

/** Stands for the part of a file that cannot be read, so that it shows among the rejects. */
export function failureRecord(name: string, message: string, offset: number, timeMs: number): Records {
  return {
    ...packRecords([{ key: null, value: '' }], offset, timeMs),
    file: { name, lines: [1] },
    faults: new Map([[0, new Rejection('unreadable', message)]]),
  };
}

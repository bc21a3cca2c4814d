// In table mode each document records the write that made it, so that neither a repeat nor an earlier self undoes a
// later one.
import type { SinkContext } from '../sink.ts';

export type Fill = NonNullable<SinkContext['fill']>;

export interface Stamp extends Partial<Fill> {
  writer: string;
  parcel: number;
  opening?: number;
}

/** The stamp of one parcel's documents, and filters that compare other documents with it. */
export interface Stamping {
  stamp: Stamp;
  isLater: object;
  /** Has this stamp, or a later one. */
  isDone: object;
  outlivesClear: object;
}

/** For the only writer of a collection. */
export function soleStamping(writer: string, parcel: number): Stamping {
  const isLater = { '_weir.writer': writer, '_weir.parcel': { $gt: parcel } };
  const isDone = { '_weir.writer': writer, '_weir.parcel': { $gte: parcel } };
  return { stamp: { writer, parcel }, isLater, isDone, outlivesClear: isLater };
}

/** For one of the shards that fill a collection. A later opening stamps a repeated parcel's documents anew. */
export function shardStamping(writer: string, parcel: number, opening: number, { table, turn }: Fill): Stamping {
  const from = (leastOpening: number) => ({
    $or: [
      { '_weir.writer': writer, '_weir.parcel': { $gt: parcel } },
      { '_weir.writer': writer, '_weir.parcel': parcel, '_weir.opening': { $gte: leastOpening } },
      { '_weir.table': table, '_weir.turn': { $gt: turn } },
    ],
  });
  const isOwnEarlier = { '_weir.writer': writer, '_weir.parcel': { $lt: parcel } };
  return {
    stamp: { writer, parcel, opening, table, turn },
    isLater: from(opening + 1),
    isDone: from(opening),
    outlivesClear: { '_weir.table': table, '_weir.turn': { $gte: turn }, $nor: [isOwnEarlier] },
  };
}

// In table mode each document records the write that made it, so that neither a repeat nor an earlier self undoes a
// later one.
import type { SinkContext } from '../../plan/sink.ts';

export type Fill = Pick<NonNullable<SinkContext['fill']>, 'table' | 'turn'>;

export interface Stamp extends Partial<Fill> {
  writer: string;
  parcel: number;
  opening?: number;
}

/** The stamp of one outbox batch's documents, and filters that compare other documents with it. */
export interface Stamping {
  stamp: Stamp;
  isLater: object;
  /** Has this stamp, or a later one. */
  isDone: object;
  outlivesClear: object;
}

/** For the only writer of a collection. */
export function soleStamping(writer: string, batch: number): Stamping {
  const isLater = { '_weir.writer': writer, '_weir.parcel': { $gt: batch } };
  const isDone = { '_weir.writer': writer, '_weir.parcel': { $gte: batch } };
  return { stamp: { writer, parcel: batch }, isLater, isDone, outlivesClear: isLater };
}

/** For one of the shards that fill a collection. A later opening stamps a repeated outbox batch's documents anew. */
export function shardStamping(writer: string, batch: number, opening: number, { table, turn }: Fill): Stamping {
  const from = (leastOpening: number) => ({
    $or: [
      { '_weir.writer': writer, '_weir.parcel': { $gt: batch } },
      { '_weir.writer': writer, '_weir.parcel': batch, '_weir.opening': { $gte: leastOpening } },
      { '_weir.table': table, '_weir.turn': { $gt: turn } },
    ],
  });
  const isOwnEarlier = { '_weir.writer': writer, '_weir.parcel': { $lt: batch } };
  return {
    stamp: { writer, parcel: batch, opening, table, turn },
    isLater: from(opening + 1),
    isDone: from(opening),
    outlivesClear: { '_weir.table': table, '_weir.turn': { $gte: turn }, $nor: [isOwnEarlier] },
  };
}

import type { Arrival } from '../../../actors/operator.ts';
import { part } from '../../store/layout.ts';
import { first, type Transaction, type View, within } from '../../store/store.ts';
import { type Bytes, decodeNumber, encodeNumber, numberBytes } from '../../values/key.ts';
import type { Row, Value } from '../../values/value.ts';

/** A row's place in the order of delivery. Each part decides where those before it are equal. */
export interface Rank {
  atMs: number;
  lane: number;
  position: number;
  sequence: number;
}

export interface RankedArrival extends Arrival, Rank {}

export function compareRanks(a: Rank, b: Rank): number {
  if (a.atMs !== b.atMs) return a.atMs < b.atMs ? -1 : 1;
  if (a.lane !== b.lane) return a.lane < b.lane ? -1 : 1;
  if (a.position !== b.position) return a.position < b.position ? -1 : 1;
  return a.sequence === b.sequence ? 0 : a.sequence < b.sequence ? -1 : 1;
}

/** After every row of this time and lane. */
export const rankAfter = (atMs: number, lane: number): Rank => ({ atMs, lane, position: Infinity, sequence: Infinity });

export const lastRank: Rank = rankAfter(Infinity, Infinity);

type StoredArrival = [
  key: Row,
  row: Row,
  timeMs: number,
  partition: number,
  offset: number,
  weight: number,
  input: number,
  watermarkMs: number,
  mergeMs: number,
  resume?: Value,
];

// The buffer holds the rows that wait for the watermark, for other partitions or for room, in their order of delivery.

const keyOf = ({ atMs, lane, position, sequence }: Rank): Bytes =>
  part.buffer + encodeNumber(atMs) + encodeNumber(lane) + encodeNumber(position) + encodeNumber(sequence);

function rankOf(key: Bytes): Rank {
  const partAt = (index: number): number => decodeNumber(key, 1 + index * numberBytes);
  return { atMs: partAt(0), lane: partAt(1), position: partAt(2), sequence: partAt(3) };
}

export function bufferRow(state: Transaction, key: Row, arrival: RankedArrival): void {
  const { row, timeMs, partition, offset, weight, input, watermarkMs, mergeMs, resume } = arrival;
  const stored: StoredArrival = [key, row, timeMs, partition, offset, weight, input, watermarkMs, mergeMs];
  if (resume !== undefined) stored.push(resume);
  state.put(keyOf(arrival), stored);
}

/** Takes each row out of the buffer as it gives it. */
export function* takeBuffered(state: Transaction, through: Rank): Iterable<[key: Row, arrival: RankedArrival]> {
  for (const entry of state.range<StoredArrival>(part.buffer, `${keyOf(through)}\0`)) {
    const [key, row, timeMs, partition, offset, weight, input, watermarkMs, mergeMs, resume] = entry.value;
    const { atMs, lane, position, sequence } = rankOf(entry.key);
    state.remove(entry.key);
    yield [
      key,
      { atMs, lane, position, sequence, timeMs, partition, offset, weight, input, watermarkMs, mergeMs, row, resume },
    ];
  }
}

export function firstBufferedRank(state: View, order?: 'reverse'): Rank | undefined {
  const entry = first(within(state, part.buffer, order));
  return entry && rankOf(entry.key);
}

/** By partition: the offset of the first row that waits. Only for rows that are merged, since those keep their order. */
export function firstBufferedOffsets(state: View): number[] {
  const offsets: number[] = [];
  for (const { value } of within<StoredArrival>(state, part.buffer)) offsets[value[3]] ??= value[4];
  return offsets;
}

/** For the rows of the pipeline's own input. */
export function rewriteBuffered(state: Transaction, rewritten: (row: Row) => Row): void {
  for (const { key, value } of within<StoredArrival>(state, part.buffer)) {
    if (value[6] === 0) state.put(key, value.with(1, rewritten(value[1])));
  }
}

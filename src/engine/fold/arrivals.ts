import type { Combiner, DirtyRange, RowInfo, Shuffling } from '../../../actors/operator.ts';
import { FlatRows } from '../../values/flat-rows.ts';
import { heldRowBytes, rowSize } from '../../values/size.ts';
import type { Row, Value } from '../../values/value.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { RankedArrival } from '../state/row-buffer.ts';

/** The first format has only the first four. */
type PlainArrival = [
  row: Row,
  timeMs: number,
  partition: number,
  offset: number,
  mergeMs?: number,
  watermarkMs?: number,
  weight?: number,
  input?: number,
  sequence?: number,
];

/** Puts the right side of a join before every partition of the left. */
const rightLane = -(2 ** 32);

/** `next` leads from one row of a key to the next, and is 0 at its last. */
const field = {
  next: 0,
  atMs: 1,
  lane: 2,
  position: 3,
  sequence: 4,
  timeMs: 5,
  partition: 6,
  offset: 7,
  weight: 8,
  input: 9,
  watermarkMs: 10,
  mergeMs: 11,
} as const;

type Info = Omit<RowInfo, 'recordMs' | 'unchanged'>;

/**
 * For an operator that receives each row: a key's message stands for its rows, each with its place in the order of
 * delivery. They become objects only while their key is handled.
 */
export class Arrivals implements Combiner<number>, Shuffling<number> {
  readonly shuffling = this;
  bytes = 0;
  /** Their sequence numbers start at 0 in each batch. */
  count = 0;
  /** On a shard: `count` before the shuffle batch that is being added. */
  countBeforeBatch = 0;
  private readonly widths: number[];
  private readonly rows: FlatRows;
  /** By message: the indexes of its first and its last row, or -1. */
  private readonly ends: number[] = [];
  private readonly resumes = new Map<number, Value>();

  constructor(private readonly compiled: CompiledPipeline) {
    this.widths = [compiled.rowColumns.length, compiled.operator.sides?.rightInputs.length ?? 0];
    this.rows = new FlatRows(Object.keys(field).length, Math.max(...this.widths));
  }

  open(): number {
    return this.ends.push(-1, -1) - 2;
  }

  add(message: number, values: Row, at: number, info: Info): void {
    const { rows } = this;
    const { operator, edge } = this.compiled.plan;
    const index = this.append(message, values, at, info);
    if (operator.delivery === 'ordered') {
      rows.set(index, field.atMs, info.timeMs);
      rows.set(index, field.lane, info.partition + info.input * rightLane);
      rows.set(index, field.position, info.offset);
    } else if (operator.delivery === 'merged') {
      rows.set(index, field.atMs, info.mergeMs);
      // The upstream has merged its partitions already, so an edge is one lane.
      rows.set(index, field.lane, edge ? 0 : info.partition);
    }
    rows.set(index, field.sequence, this.count++);
    this.bytes += heldRowBytes + rowSize(values, at, this.widths[info.input]);
  }

  /** Adds a row from the buffer, which has its place already. */
  addBuffered(message: number, arrival: RankedArrival): void {
    const index = this.append(message, arrival.row, 0, arrival);
    for (const part of ['atMs', 'lane', 'position', 'sequence'] as const)
      this.rows.set(index, field[part], arrival[part]);
    if (arrival.resume !== undefined) this.resumes.set(index, arrival.resume);
  }

  prefetch(message: number): void {
    if (this.ends[message] >= 0) this.rows.prefetch(this.ends[message]);
  }

  /** A message's rows, as they were added. */
  of(message: number): RankedArrival[] {
    const { rows, resumes } = this;
    const arrivals: RankedArrival[] = [];
    for (let index = this.ends[message]; index >= 0; index = rows.get(index, field.next) || -1) {
      const input = rows.get(index, field.input) | 0;
      arrivals.push({
        atMs: rows.get(index, field.atMs),
        lane: rows.get(index, field.lane),
        position: rows.get(index, field.position),
        sequence: rows.get(index, field.sequence),
        timeMs: rows.get(index, field.timeMs),
        partition: rows.get(index, field.partition) | 0,
        offset: rows.get(index, field.offset),
        weight: rows.get(index, field.weight),
        input,
        watermarkMs: rows.get(index, field.watermarkMs),
        mergeMs: rows.get(index, field.mergeMs),
        row: rows.row(index, this.widths[input]),
        resume: resumes.size > 0 ? resumes.get(index) : undefined,
      });
    }
    return arrivals;
  }

  private append(message: number, values: Row, at: number, info: Info): number {
    const { rows, ends } = this;
    const index = rows.add();
    if (ends[message] < 0) ends[message] = index;
    else rows.set(ends[message + 1], field.next, index);
    ends[message + 1] = index;
    rows.set(index, field.timeMs, info.timeMs);
    rows.set(index, field.partition, info.partition);
    rows.set(index, field.offset, info.offset);
    rows.set(index, field.weight, info.weight);
    rows.set(index, field.input, info.input);
    rows.set(index, field.watermarkMs, info.watermarkMs);
    rows.set(index, field.mergeMs, info.mergeMs);
    rows.setRow(index, values, at, this.widths[info.input]);
    return index;
  }

  toPlain(message: number): PlainArrival[] {
    // Keys cross in order of address, so where a reader depends on the order between keys, that must be told.
    const { isUnsplit } = this.compiled.plan;
    return this.of(message).map(({ row, timeMs, partition, offset, mergeMs, watermarkMs, weight, input, sequence }) => {
      if (isUnsplit) return [row, timeMs, partition, offset, mergeMs, watermarkMs, weight, input, sequence];
      return weight === 1 && input === 0
        ? [row, timeMs, partition, offset, mergeMs, watermarkMs]
        : [row, timeMs, partition, offset, mergeMs, watermarkMs, weight, input];
    });
  }

  addPlain(own: number, plain: unknown): void {
    for (const [
      row,
      timeMs,
      partition,
      offset,
      mergeMs = -Infinity,
      watermarkMs = -Infinity,
      weight = 1,
      input = 0,
      sequence,
    ] of plain as PlainArrival[]) {
      this.add(own, row, 0, { timeMs, partition, offset, weight, input, watermarkMs, mergeMs });
      if (sequence !== undefined) this.rows.set(this.ends[own + 1], field.sequence, this.countBeforeBatch + sequence);
    }
  }

  deliver(): DirtyRange[] {
    throw new Error('Arrivals are delivered in order, by the commit');
  }
}

import type { Combiner, DirtyRange, RowInfo, Shuffling } from '../../../actors/operator.ts';
import { rowBytes } from '../../values/size.ts';
import type { Row } from '../../values/value.ts';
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
];

/** Puts the right side of a join before every partition of the left. */
const rightLane = -(2 ** 32);

/** For an operator that receives each row: a key's message is its rows, each with its place in the order of delivery. */
export class Arrivals implements Combiner<RankedArrival[]>, Shuffling<RankedArrival[]> {
  readonly shuffling = this;
  bytes = 0;
  /** Their sequence numbers start at 0 in each batch. */
  count = 0;
  private readonly widths: number[];

  constructor(private readonly compiled: CompiledPipeline) {
    this.widths = [compiled.rowColumns.length, compiled.operator.sides?.rightInputs.length ?? 0];
  }

  open(): RankedArrival[] {
    return [];
  }

  add(message: RankedArrival[], values: Row, at: number, info: Omit<RowInfo, 'recordMs' | 'unchanged'>): void {
    const { operator, edge } = this.compiled.plan;
    const { timeMs, partition, offset, weight, input, watermarkMs, mergeMs } = info;
    const row = values.slice(at, at + this.widths[input]);
    const isOrdered = operator.delivery === 'ordered';
    const isMerged = operator.delivery === 'merged';
    message.push({
      atMs: isOrdered ? timeMs : isMerged ? mergeMs : 0,
      // The upstream has merged its partitions already, so an edge is one lane.
      lane: isOrdered ? partition + input * rightLane : isMerged && !edge ? partition : 0,
      position: isOrdered ? offset : 0,
      sequence: this.count++,
      timeMs,
      partition,
      offset,
      weight,
      input,
      watermarkMs,
      mergeMs,
      row,
      resume: undefined,
    });
    this.bytes += rowBytes(row);
  }

  toPlain(message: RankedArrival[]): PlainArrival[] {
    return message.map(({ row, timeMs, partition, offset, mergeMs, watermarkMs, weight, input }) =>
      weight === 1 && input === 0
        ? [row, timeMs, partition, offset, mergeMs, watermarkMs]
        : [row, timeMs, partition, offset, mergeMs, watermarkMs, weight, input],
    );
  }

  addPlain(own: RankedArrival[], plain: unknown): void {
    for (const [
      row,
      timeMs,
      partition,
      offset,
      mergeMs = -Infinity,
      watermarkMs = -Infinity,
      weight = 1,
      input = 0,
    ] of plain as PlainArrival[]) {
      this.add(own, row, 0, { timeMs, partition, offset, weight, input, watermarkMs, mergeMs });
    }
  }

  deliver(): DirtyRange[] {
    throw new Error('Arrivals are delivered in order, by the commit');
  }
}

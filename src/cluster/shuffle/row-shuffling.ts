// Some messages cannot be combined before the shuffle: a table's versions, and rows that may be taken back.
// Their rows cross as they are, and the shard folds them.
import type { Combiner, DirtyRange, RowInfo, Shuffling } from '../../../actors/operator.ts';
import { Delta, emptyDelta } from '../../engine/fold/delta.ts';
import type { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { rowBytes } from '../../values/size.ts';
import type { Row } from '../../values/value.ts';

export type PlainRow = [
  row: Row,
  timeMs: number,
  partition: number,
  offset: number,
  weight: number,
  watermarkMs: number,
  recordMs: number,
  unchanged?: readonly string[],
];

const none: readonly string[] = [];

/** A fold task's combiner for such an operator. A key's message is its rows. */
class RowRecorder implements Combiner<PlainRow[]>, Shuffling<PlainRow[]> {
  readonly shuffling = this;
  bytes = 0;
  /** A truncate is for every shard, whatever its key. It ends its batch. */
  truncate: PlainRow | undefined;

  constructor(private readonly width: number) {}

  open(): PlainRow[] {
    return [];
  }

  add(message: PlainRow[], values: Row, at: number, info: RowInfo): void {
    const { timeMs, partition, offset, weight, watermarkMs, recordMs, unchanged } = info;
    const plain: PlainRow = [
      values.slice(at, at + this.width),
      timeMs,
      partition,
      offset,
      weight,
      watermarkMs,
      recordMs,
    ];
    if (unchanged.length > 0) plain.push(unchanged);
    this.bytes += weight === 0 ? Infinity : rowBytes(plain[0]);
    if (weight === 0) this.truncate = plain;
    else message.push(plain);
  }

  toPlain(message: PlainRow[]): PlainRow[] {
    return message;
  }

  addPlain(own: PlainRow[], plain: unknown): void {
    for (const row of plain as PlainRow[]) own.push(row);
  }

  deliver(): DirtyRange[] {
    throw new Error('Recorded rows are delivered on their shard');
  }
}

/** An empty delta for a fold task. */
export function deltaToShuffle(compiled: CompiledPipeline): Delta {
  const delta = emptyDelta(compiled);
  if (delta.combiner.shuffling) return delta;
  return new Delta(new RowRecorder(compiled.operator.inputs.length), compiled.keyTypes);
}

export function truncateIn({ combiner }: Delta): PlainRow | undefined {
  return combiner instanceof RowRecorder ? combiner.truncate : undefined;
}

/** How a shard adds what `deltaToShuffle` made to the messages of its own combiner. */
export function shufflingOf(combiner: Combiner<unknown>): Shuffling<unknown> {
  const addPlain = (own: unknown, plain: unknown): void => {
    for (const [
      row,
      timeMs,
      partition,
      offset,
      weight,
      watermarkMs,
      recordMs,
      unchanged = none,
    ] of plain as PlainRow[]) {
      const info = { timeMs, partition, offset, weight, input: 0, watermarkMs, mergeMs: timeMs, recordMs, unchanged };
      combiner.add(own, row, 0, info);
    }
  };
  return combiner.shuffling ?? { toPlain: (rows) => rows, addPlain };
}

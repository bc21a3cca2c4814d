import { followsSource } from '../../plan/plan.ts';
import { Rejection } from '../../values/reject.ts';
import { rowBytes } from '../../values/size.ts';
import type { PartitionRecord } from '../state/checkpoint.ts';
import type { Position } from '../state/decisions.ts';
import { rejectOfRow } from '../state/rejects.ts';
import { nextOffset, noPartition, type Segment, SegmentCursor } from '../state/segment.ts';
import type { Delta } from './delta.ts';
import { Fold, type FoldTime } from './fold.ts';

/** Takes or repeats the decisions on time for the rows of an edge. */
export interface RowDecisions {
  /** May change `time` for this row. `ownMs` is the watermark that the rows before it give. False asks for a commit first. */
  decideRow(delta: Delta, position: Required<Position>, time: FoldTime, ownMs: number): boolean;
}

/** Folds the rows of a pipeline upstream. They need no decoding, and come with their times and weights. */
export class EdgeFold extends Fold {
  private readonly followsSource = followsSource(this.compiled.plan);

  /** By which a replay knows the row: its position in the source if rows follow that, else its number. */
  private readonly current = { input: this.info.input, partition: 0, offset: 0 };

  /** Moves `edge` on, and sets its `skipRows` if the delta fills up. Under `rejects: fail` it stops at a reject, and returns false. */
  add(delta: Delta, segment: Segment, edge: PartitionRecord, time: FoldTime, decisions: RowDecisions): boolean {
    const { fields, info, input, lookups, current, followsSource } = this;
    const { watermarkMs, nowMs } = time;
    const { delayMs } = input.time;
    // What an operator emits is never behind its edge's watermark, but steps alone pass late rows on.
    const edgeMs = followsSource ? -Infinity : (edge.inheritedMs ?? -Infinity);
    const { count } = segment;
    const row = new SegmentCursor(segment);
    const rowsRead = edge.rowsRead ?? 0;
    this.mergeMs = edge.greatestMs;
    const from = edge.skipRows ?? 0;
    let index = 0;
    for (; index < from; index++) row.next(fields);
    for (let hasExploded = false; index < count && !(hasExploded && this.isFull(delta)); index++) {
      row.next(fields);
      const { partition, offset } = row;
      // A table's edge holds both its changes and its versions.
      if ((partition === noPartition) !== input.changes) continue;
      info.partition = Math.max(partition, 0);
      info.offset = offset === nextOffset ? rowsRead + index : offset;
      info.weight = row.weight;
      info.recordMs = row.timeMs;
      const origin = edge.origins?.[info.partition];
      if (origin) time.greatestMs = origin.greatestMs;
      else this.inheritedMs = row.watermarkMs;
      if (!input.changes) {
        current.partition = followsSource ? info.partition : 0;
        current.offset = followsSource ? info.offset : rowsRead + index;
        time.watermarkMs = watermarkMs;
        time.nowMs = nowMs;
        const ownMs = delayMs === null ? -Infinity : (this.inheritedMs ?? time.greatestMs - delayMs);
        if (!decisions.decideRow(delta, current, time, Math.max(ownMs, edgeMs))) break;
        lookups?.seek(current.partition, current.offset);
      }
      try {
        hasExploded = this.accept(delta, info.recordMs, time) > 1 || hasExploded;
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
        const reject = rejectOfRow(error, fields, input.fields, time.nowMs);
        delta.rejects.push(offset === nextOffset || input.changes ? reject : { ...reject, partition, offset });
        delta.bytes += rowBytes([reject.raw, reject.message]);
        if (this.compiled.plan.rejects.fail) {
          this.queue.flush(delta);
          return false;
        }
      }
      delta.records++;
      if (!origin) continue;
      origin.greatestMs = time.greatestMs;
      origin.heardAtMs = nowMs;
    }
    this.queue.flush(delta);
    edge.greatestMs = this.mergeMs;
    edge.skipRows = index < count ? index : undefined;
    if (index === count) edge.rowsRead = rowsRead + count;
    return true;
  }

  protected override position(): Position {
    return this.current;
  }
}

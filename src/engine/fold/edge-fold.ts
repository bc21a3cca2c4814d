import { edgeAncestorsOf } from '../../plan/plan.ts';
import { Rejection } from '../../values/reject.ts';
import { rowBytes } from '../../values/size.ts';
import type { PartitionRecord } from '../state/checkpoint.ts';
import { nextOffset, noPartition, rowInfo, type Segment } from '../state/edge-log.ts';
import { rejectOfRow } from '../state/rejects.ts';
import type { Delta } from './delta.ts';
import { Fold, type FoldTime } from './fold.ts';

/** Folds the rows of a pipeline upstream. They need no decoding, and come with their times and weights. */
export class EdgeFold extends Fold {
  /** Whether rows come in the order of their source's offsets. Otherwise lookups are pinned by the count of rows. */
  private readonly followsSource = [...edgeAncestorsOf(this.compiled.plan)].every(
    ({ operator }) => operator.shows === null,
  );

  /** Moves `edge` on. Under `rejects: fail` it stops at a reject, and returns false. */
  add(delta: Delta, { count, values, info: infoBytes }: Segment, edge: PartitionRecord, time: FoldTime): boolean {
    const { fields, info, input, lookups } = this;
    // The store gives bytes at any address, and doubles must be aligned.
    const known = new Float64Array(new Uint8Array(infoBytes).buffer);
    const width = fields.length;
    const rowsRead = edge.rowsRead ?? 0;
    this.mergeMs = edge.greatestMs;
    for (let index = 0, at = 0; index < count; index++, at += rowInfo.width) {
      const partition = known[at + rowInfo.partition];
      // A table's edge holds both its changes and its versions.
      if ((partition === noPartition) !== input.changes) continue;
      for (let column = 0; column < width; column++) fields[column] = values[index * width + column];
      const offset = known[at + rowInfo.offset];
      info.partition = Math.max(partition, 0);
      info.offset = offset === nextOffset ? rowsRead + index : offset;
      info.weight = known[at + rowInfo.weight];
      info.recordMs = known[at + rowInfo.timeMs];
      const origin = edge.origins?.[info.partition];
      if (origin) time.greatestMs = origin.greatestMs;
      else this.inheritedMs = known[at + rowInfo.watermarkMs];
      if (this.followsSource) lookups?.seek(info.partition, info.offset);
      else lookups?.seek(0, rowsRead + index);
      try {
        this.accept(delta, info.recordMs, time);
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
        const reject = rejectOfRow(error, fields, input.fields, time.nowMs);
        delta.rejects.push(offset === nextOffset || input.changes ? reject : { ...reject, partition, offset });
        delta.bytes += rowBytes([reject.raw, reject.message]);
        if (this.compiled.plan.rejects.fail) return false;
      }
      delta.records++;
      if (!origin) continue;
      origin.greatestMs = time.greatestMs;
      origin.heardAtMs = time.nowMs;
    }
    edge.greatestMs = this.mergeMs;
    edge.rowsRead = rowsRead + count;
    return true;
  }
}

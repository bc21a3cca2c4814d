import { type CountedRow, isSameCounted } from '../../../actors/operator.ts';
import type { Transaction, View } from '../../store/store.ts';
import type { Bytes } from '../../values/key.ts';
import type { Row } from '../../values/value.ts';
import type { Checkpoint } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { EdgeHead, EdgeLog } from '../state/edge-log.ts';
import { SegmentBuilder } from '../state/segment.ts';

/**
 * Where a pipeline's rows go for its readers, and which. `all` is the usual. `expired` is for the replay of a history:
 * only the rows that `keep` lets go. `none` sends no row, and only notes what the result holds.
 */
export interface EdgeTarget {
  log: EdgeLog;
  sends: 'all' | 'expired' | 'none';
}

/** Writes one commit's rows to the pipeline's edge. */
export class EdgeWriter {
  private readonly head: EdgeHead;
  private readonly rows = new SegmentBuilder();

  constructor(
    private readonly target: EdgeTarget,
    private readonly transaction: Transaction,
    private readonly readTimeMs: number,
  ) {
    this.head = target.log.head(transaction);
  }

  /** For a growing result, and for the versions of a table. */
  append(row: Row, timeMs: number, weight: number, watermarkMs: number, partition: number, offset: number): void {
    this.makeRoom();
    this.rows.add(row, timeMs, weight, watermarkMs, partition, offset);
  }

  /** For a changing result: takes back what was last sent for this identity, and sends `rows` in its place. */
  set(id: Bytes, rows: CountedRow[]): void {
    const { log, sends } = this.target;
    if (sends === 'expired') return;
    const sent = log.sent(this.transaction, id) ?? [];
    if (sent.length === rows.length && sent.every((each, index) => isSameCounted(each, rows[index]))) return;
    log.putSent(this.transaction, id, rows);
    if (sends === 'none') return;
    this.makeRoom();
    for (const each of sent) this.rows.addChange(each, -1);
    for (const each of rows) this.rows.addChange(each, 1);
  }

  /** Forgets an identity without taking its rows back. */
  expire(id: Bytes, rows: () => CountedRow[]): void {
    if (this.target.sends !== 'expired') {
      this.target.log.putSent(this.transaction, id, []);
      return;
    }
    this.makeRoom();
    for (const each of rows()) this.rows.addChange(each, 1);
  }

  /** The watermark follows the rows, and moves only once all that lies before it has been emitted. */
  close(compiled: CompiledPipeline, state: View, checkpoint: Checkpoint, isFinished: boolean): void {
    const { head, transaction, target } = this;
    if (isFinished && target.sends !== 'expired')
      head.watermarkMs = outputWatermarkMs(compiled, state, checkpoint, head.watermarkMs);
    if (compiled.plan.operator.shows === null) {
      head.origins = checkpoint.partitions.reduce((sum, { originCount = 1 }) => sum + originCount, 0);
    }
    if (this.rows.count > 0) target.log.append(transaction, head, this.rows.take(head.watermarkMs, this.readTimeMs));
    target.log.endCommit(transaction, head, isFinished || !checkpoint.unemitted ? this.readTimeMs : -Infinity);
  }

  private makeRoom(): void {
    if (this.rows.isFull) this.target.log.append(this.transaction, this.head, this.rows.take(null, this.readTimeMs));
  }
}

/** Without a watermark, readers' timers follow this pipeline's own. */
function outputWatermarkMs(
  { plan, operator }: CompiledPipeline,
  state: View,
  checkpoint: Checkpoint,
  beforeMs: number,
): number {
  if (plan.operator.window === null && plan.time.delayMs === null) return checkpoint.timersMs;
  const ownMs = plan.operator.window ? checkpoint.closedMs : checkpoint.watermarkMs;
  if (ownMs === -Infinity) return beforeMs;
  return Math.max(beforeMs, operator.outputWatermarkMs?.(state, ownMs, beforeMs) ?? ownMs);
}

import { followsSource, type Pipeline } from '../../plan/plan.ts';
import type { View } from '../../store/store.ts';
import type { Batch } from '../commit/batch.ts';
import { type Barrier, keepBarrier } from '../state/barriers.ts';
import { recordOf, viewOf } from '../state/catalog.ts';
import { type Checkpoint, checkpointOf, type PartitionRecord } from '../state/checkpoint.ts';
import { edgeLogAt } from '../state/edge-log.ts';

/** What the recorder must know of a commit besides its batch. */
export interface CommitFacts {
  before: Checkpoint;
  records: number;
  /** The partitions that have unread records, or have yet to say. */
  unread: number[];
  /** When its rows count as seen. */
  seenMs: number;
  /** Before its first record was read, the keys last seen by this time were due, and none of them was left. */
  forgottenByMs: number;
}

/** Notes where each commit stands, and stores those that a replay must repeat. */
export class BarrierRecorder {
  /** Of an edge, by partition of the source: the position after the last row that was read. */
  private readonly rowOffsets: number[] = [];
  private last: Barrier | undefined;
  /** Whether the pipeline has ever called `now()`. */
  hasNowRecord = false;
  private hasRead = false;
  private readonly followsSource: boolean;
  private readonly isNeeded: boolean;

  constructor(private readonly plan: Pipeline) {
    this.followsSource = followsSource(plan);
    // The rows of a changing result, and the two sides of a join, have no order that a replay could give again.
    const hasOrder = !plan.right && !plan.changes;
    const placesRows = plan.edge !== null && this.followsSource && plan.operator.shows !== null;
    this.isNeeded = hasOrder && (plan.ttlMs !== null || this.followsJumps || placesRows);
  }

  /**
   * Notes a row of an edge. Returns the offset from which a decision on it holds: the records that steps upstream have
   * dropped since the last commit would have met the same, and after an edit they may give rows.
   */
  pass(partition: number, offset: number): number {
    const { last, rowOffsets } = this;
    const committed = last && !last.isRough ? (last.offsets[partition] ?? 0) : offset;
    const isFirst = (rowOffsets[partition] ?? 0) <= committed;
    rowOffsets[partition] = offset + 1;
    return isFirst ? Math.min(committed, offset) : offset;
  }

  note(batch: Batch, facts: CommitFacts): void {
    const { checkpoint, state } = batch;
    const { before, records, unread } = facts;
    this.hasRead ||= records > 0;
    this.hasNowRecord = checkpoint.now !== undefined;
    checkpoint.isMerged = this.plan.operator.delivery === 'merged';
    // After a start every partition counts as unread, but that holds nothing back until a record has come.
    if (!this.plan.edge) checkpoint.behind = unread.filter((each) => this.hasRead || before.behind?.includes(each));
    if (!this.isNeeded && !checkpoint.barriers) return;

    const last = checkpoint.barriers?.last;
    const hasRows = !last || records > 0 || checkpoint.buffered !== before.buffered;
    const seenMs = this.plan.ttlMs === null ? undefined : hasRows ? facts.seenMs : last.seenMs;
    // Records that the steps upstream drop move an edge's position, but a jump stays where it was made.
    const hasStayed = this.plan.edge && !hasRows && checkpoint.timersMs === last.timersMs;
    const current = {
      ...(hasStayed ? last : this.standing(batch, last)),
      hasJumped: undefined,
      seenMs,
      forgetByMs: checkpoint.ttl?.forgetByMs,
    };
    checkpoint.barriers ??= { first: 0, next: 0, size: 0, last: current };
    const log = checkpoint.barriers;
    if (last) {
      const isPassed = last.hasJumped || checkpoint.timersMs < Number(last.timersMs);
      const hasJumped = records > 0 && isPassed && this.canJump(last, batch.compiled.clock.now());
      const forgetByMs =
        seenMs === undefined ? last.forgetByMs : Math.max(last.forgetByMs ?? -Infinity, facts.forgottenByMs);
      if (hasJumped || seenMs !== last.seenMs) keepBarrier(state, log, { ...last, hasJumped, forgetByMs });
    }
    if (Number(checkpoint.ttl?.forgotten) > (before.ttl?.forgotten ?? 0)) keepBarrier(state, log, current);
    this.last = log.last = current;
  }

  /** An actor without timers counts too, since a drain also lets out the rows that wait for other partitions. */
  private get followsJumps(): boolean {
    const { timers, delivery, shows } = this.plan.operator;
    return delivery === 'merged' ? shows !== null : delivery === 'ordered' && timers !== 'none';
  }

  /** Timers that follow the clock or an ordered pipeline's watermark are ahead of that only after `--timers`. */
  private canJump({ timersMs = -Infinity, watermarkMs = -Infinity }: Barrier, nowMs: number): boolean {
    const { operator, time } = this.plan;
    if (!this.followsJumps) return false;
    return operator.delivery === 'ordered' ? timersMs > watermarkMs : time.kind === 'event' || timersMs > nowMs;
  }

  private standing({ checkpoint, transaction }: Batch, last: Barrier | undefined): Barrier {
    const { partitions, behind = [], watermarkMs, timersMs } = checkpoint;
    const common = { behind, watermarkMs, timersMs };
    if (!this.plan.edge) return { ...common, offsets: partitions.map(positionOf) };
    if (!this.followsSource) {
      return { ...common, offsets: [(partitions[0]?.rowsRead ?? 0) + (partitions[0]?.skipRows ?? 0)] };
    }
    const offsets = sourceOffsetsOf(transaction, this.plan, checkpoint);
    if (offsets) return { ...common, offsets };
    const { rowOffsets } = this;
    const known = last?.offsets ?? [];
    const greaterOf = (_: unknown, index: number): number => Math.max(known[index] ?? 0, rowOffsets[index] ?? 0);
    return {
      ...common,
      offsets: Array.from({ length: Math.max(known.length, rowOffsets.length) }, greaterOf),
      isRough: true,
    };
  }
}

const positionOf = ({ skipBelow, offset }: PartitionRecord): number => skipBelow ?? offset ?? 0;

/** Where the source at the head of a chain stands, if all its rows up to there have reached this pipeline. */
function sourceOffsetsOf(view: View, plan: Pipeline, { partitions }: Checkpoint): number[] | undefined {
  if (!plan.edge) return partitions.map(positionOf);
  const id = recordOf(view, plan.name)?.live.edges?.[0];
  const upstream = recordOf(view, plan.edge.from.name)?.live;
  if (!id || !upstream || partitions[0]?.offset !== edgeLogAt(id).head(view).end) return undefined;
  const checkpoint = checkpointOf(viewOf(view, upstream));
  return checkpoint.buffered > 0 ? undefined : sourceOffsetsOf(view, plan.edge.from, checkpoint);
}

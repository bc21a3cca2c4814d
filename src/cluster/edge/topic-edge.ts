import { type EdgeHead, EdgeLog } from '../../engine/state/edge-log.ts';
import type { Segment } from '../../engine/state/segment.ts';
import type { Reading } from '../../plan/source.ts';
import { layout } from '../../store/layout.ts';
import type { Transaction } from '../../store/store.ts';
import { sleep } from '../../system/clock.ts';
import type { ChangelogStore } from '../changelog/changelog-store.ts';
import { isReadByClock } from '../tasks/clock-readers.ts';
import type { TaskContext } from '../tasks/task.ts';
import { edgeMessages } from './edge-batch.ts';

/** Past this many offsets in its partition of the edge, a shard waits for its readers. */
export const maxUnreadOffsets = 20_000;
const piecesBetweenChecks = 200;
const fullPollMs = 1000;

/**
 * A shard's edge. Its rows go to the edge's topic in the changelog's own transaction, so each crosses exactly once.
 * Only its head and the rows last sent lie in the store.
 */
export class TopicEdge extends EdgeLog {
  /** Each commit has a head of its own, so the rows of one that failed are never sent. */
  private readonly unsent = new WeakMap<EdgeHead, Segment[]>();
  private readonly sendsReadTime: boolean;
  private hasSent = false;
  /** A shard that has just started does not know how full its partition is. */
  private piecesSinceCheck = Infinity;

  constructor(
    private readonly context: TaskContext,
    private readonly shard: number,
    private readonly store: Pick<ChangelogStore, 'send'>,
    id: number,
  ) {
    super(layout.generation(id));
    this.sendsReadTime = isReadByClock(context.plan, context.pipelines);
  }

  override append(_transaction: Transaction, head: EdgeHead, segment: Segment): void {
    const segments = this.unsent.get(head) ?? [];
    this.unsent.set(head, segments);
    segments.push(segment);
  }

  override endCommit(transaction: Transaction, head: EdgeHead, readTimeMs: number): void {
    const { watermarkMs, origins } = head;
    const segments = this.unsent.get(head) ?? [];
    const before = this.head(transaction);
    const hasMoved = watermarkMs !== before.watermarkMs || origins !== before.origins;
    // Opening the edge moves its head and sends nothing, so a shard's first commit always sends.
    if (segments.length === 0 && !hasMoved && !this.sendsReadTime && this.hasSent) return;
    const messages = edgeMessages(segments, { watermarkMs, origins, readTimeMs });
    this.store.send(this.context.names.edge.name, messages);
    this.piecesSinceCheck += messages.length;
    this.hasSent = true;
    this.putHead(transaction, head);
  }

  /** Waits while the readers are far behind. In `run --once` they start only when this pipeline has ended. */
  async waitForRoom({ signal, waiting }: Pick<Reading, 'signal' | 'waiting'>): Promise<void> {
    const { clusterLog, names, clock, once } = this.context;
    for (let hasWaited = false; !once && !signal.aborted && this.piecesSinceCheck >= piecesBetweenChecks; ) {
      const { start, end } = (await clusterLog.extent(names.edge.name))[this.shard];
      if (end - start <= maxUnreadOffsets) {
        this.piecesSinceCheck = 0;
        if (hasWaited) waiting(null);
        return;
      }
      hasWaited = true;
      waiting('Reading waits until the pipelines that read this one have read its rows.');
      await sleep(clock, fullPollMs, signal);
    }
  }
}

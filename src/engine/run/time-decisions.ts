import type { Records } from '../../formats/records.ts';
import type { Delta } from '../fold/delta.ts';
import type { RowDecisions } from '../fold/edge-fold.ts';
import type { FoldTime } from '../fold/fold.ts';
import type { Checkpoint, PartitionRecord } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { Decision, Position } from '../state/decisions.ts';
import { firstPartitionOf } from '../state/inputs.ts';

/** The records from `from` on that are about to be folded. */
export interface RecordRun {
  records: Records;
  partition: number;
  from: number;
  time: FoldTime;
}

/** Takes the decisions on time that the input alone does not give, or repeats those of an earlier run. */
export interface TimeDecisions extends RowDecisions {
  /** Whether it must see each record's place, so that no other thread can fold. */
  readonly splitsChunks: boolean;
  /** May change the run's times. Returns the index up to which they hold; `from` asks for a commit first. */
  decide(delta: Delta, run: RecordRun, committed: Pick<Checkpoint, 'watermarkMs' | 'timersMs'>): number;
}

/** What a replay repeats. */
export interface Repeated {
  /** Its lookups give each record the version that it first saw. */
  original: CompiledPipeline;
  decisions: readonly Decision[];
}

export function decisionsFor(
  compiled: CompiledPipeline,
  committed: readonly PartitionRecord[],
  repeated: Repeated | undefined,
): TimeDecisions {
  const resumeAt = (partition: number): number =>
    committed[partition + firstPartitionOf(compiled.plan, 0)]?.offset ?? 0;
  return repeated ? new RepeatedDecisions(repeated.decisions, resumeAt) : new RecordingDecisions(compiled);
}

export class RecordingDecisions implements TimeDecisions {
  readonly splitsChunks = false;
  /** By partition: what has been recorded since this run began. */
  private readonly recorded = new Map<number, Pick<Decision, 'watermarkMs' | 'timersMs'>>();
  /** The same for edges, by input and then partition. */
  private readonly rowWatermarksMs: number[][] = [[], []];

  constructor(private readonly compiled: CompiledPipeline) {}

  decideRow(delta: Delta, position: Required<Position>, { watermarkMs }: FoldTime, ownMs: number): boolean {
    const recorded = this.rowWatermarksMs[position.input];
    if (watermarkMs <= ownMs || watermarkMs === recorded[position.partition]) return true;
    recorded[position.partition] = watermarkMs;
    delta.decisions.push({ ...position, watermarkMs });
    return true;
  }

  decide(
    delta: Delta,
    { records, partition, from, time }: RecordRun,
    committed: Pick<Checkpoint, 'watermarkMs' | 'timersMs'>,
  ): number {
    const { time: timing, operator } = this.compiled.plan;
    const { watermarkMs, timersMs } = committed;
    const ownMs = time.greatestMs - (timing.delayMs ?? 0);
    const last = this.recorded.get(partition);
    const followsEvents = operator.timers !== 'none' && operator.delivery === 'merged' && timing.kind === 'event';
    const decided = {
      ...(watermarkMs > ownMs && watermarkMs !== last?.watermarkMs && { watermarkMs }),
      ...(followsEvents && timersMs > ownMs && timersMs !== last?.timersMs && { timersMs }),
      ...(records.file && { readAtMs: records.timesMs[from] }),
    };
    if (Object.keys(decided).length > 0) {
      delta.decisions.push({ partition, offset: records.offsets[from], ...decided });
      this.recorded.set(partition, { ...last, ...decided });
    }
    return records.count;
  }
}

/** Of one partition: the decisions that lie ahead, the next one last, and what those before them come to. */
interface DecisionCursor {
  ahead: Decision[];
  inForce: Partial<Decision>;
}

export class RepeatedDecisions implements TimeDecisions {
  readonly splitsChunks: boolean;
  private readonly partitions = new Map<number, DecisionCursor>();
  /** The same for edges, by input. */
  private readonly edges = [new Map<number, DecisionCursor>(), new Map<number, DecisionCursor>()];

  /** `resumeAt` gives the offset of a partition's next record, if an earlier replay has read some. */
  constructor(
    decisions: readonly Decision[],
    private readonly resumeAt: (partition: number) => number,
  ) {
    this.splitsChunks = decisions.length > 0;
    for (const decision of decisions.toSorted((a, b) => a.offset - b.offset).reverse()) {
      const cursors = decision.input === undefined ? this.partitions : this.edges[decision.input];
      const own = cursors.get(decision.partition) ?? { ahead: [], inForce: {} };
      cursors.set(decision.partition, own);
      own.ahead.push(decision);
    }
  }

  decideRow(_delta: Delta, { input, partition, offset }: Required<Position>, time: FoldTime): boolean {
    const own = this.edges[input].get(partition);
    if (!own) return true;
    const { ahead, inForce } = own;
    while (Number(ahead.at(-1)?.offset) <= offset) Object.assign(inForce, ahead.pop());
    time.watermarkMs = Math.max(time.watermarkMs, inForce.watermarkMs ?? -Infinity);
    if (inForce.clock && offset <= inForce.clock[0]) time.nowMs = inForce.clock[1];
    return true;
  }

  decide(delta: Delta, { records, partition, from, time }: RecordRun): number {
    const own = this.partitions.get(partition);
    if (!own) return records.count;
    const { ahead, inForce } = own;
    const offset = records.offsets[from];
    for (let next = ahead.at(-1); next && next.offset <= offset; next = ahead.at(-1)) {
      const { timersMs, ...lasting } = ahead.pop() as Decision;
      Object.assign(inForce, lasting);
      if (timersMs === undefined || next.offset < this.resumeAt(partition) || this.partitions.size > 1) continue;
      delta.timersMs = timersMs;
      return from;
    }
    const { watermarkMs = -Infinity, readAtMs, clock } = inForce;
    time.watermarkMs = Math.max(time.watermarkMs, watermarkMs);
    let endOffset = ahead.at(-1)?.offset ?? Infinity;
    if (clock && offset <= clock[0]) {
      time.nowMs = clock[1];
      endOffset = Math.min(endOffset, clock[0] + 1);
    }
    let to = from + 1;
    while (to < records.count && records.offsets[to] < endOffset) to++;
    if (readAtMs !== undefined) records.timesMs.fill(readAtMs, from, to);
    return to;
  }
}

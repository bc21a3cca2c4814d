import type { Records } from '../../formats/records.ts';
import type { Delta } from '../fold/delta.ts';
import type { RowDecisions } from '../fold/edge-fold.ts';
import type { FoldTime } from '../fold/fold.ts';
import type { Checkpoint } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { type Decision, type Position, unreadClock } from '../state/decisions.ts';
import { foldReadsClock } from '../state/reads-clock.ts';
import { BarrierRecorder } from './barrier-recorder.ts';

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
  /** Absent in a replay. */
  readonly barriers?: BarrierRecorder;
  /** May change the run's times. Returns the index up to which they hold; `from` asks for a commit first. */
  decide(delta: Delta, run: RecordRun, committed: Pick<Checkpoint, 'watermarkMs'>): number;
}

/** Keeps a replay from folding past its next barrier. */
export interface Gate {
  /** The first offset that must wait. */
  limitOf(partition: number): number;
  /** Hears that a record has been turned away. */
  meet(partition: number): void;
}

/** What a replay repeats. */
export interface Repeated {
  /** Its lookups give each record the version that it first saw. */
  original: CompiledPipeline;
  decisions: readonly Decision[];
  /** What `now()` gives for the records that no decision covers. */
  earlierNowMs?: number;
  gate?: Gate;
}

export function decisionsFor(compiled: CompiledPipeline, repeated: Repeated | undefined): TimeDecisions {
  return repeated ? new RepeatedDecisions(repeated) : new RecordingDecisions(compiled);
}

type Recorded = Pick<Decision, 'watermarkMs' | 'nowMs'>;

class RecordingDecisions implements TimeDecisions {
  readonly splitsChunks = false;
  readonly barriers: BarrierRecorder;
  /** By input and then partition: what has been recorded since this run began. */
  private readonly recorded: Recorded[][] = [[], []];
  private readonly readsClock: boolean;

  constructor(private readonly compiled: CompiledPipeline) {
    this.barriers = new BarrierRecorder(compiled.plan);
    this.readsClock = foldReadsClock(compiled);
  }

  decideRow(delta: Delta, position: Required<Position>, time: FoldTime, ownMs: number): boolean {
    const offset = this.barriers.pass(position.partition, position.offset);
    if (time.watermarkMs > ownMs || this.readsClock || this.barriers.hasNowRecord)
      this.record(delta, position, offset, time, ownMs);
    return true;
  }

  decide(delta: Delta, { records, partition, from, time }: RecordRun): number {
    const position = { partition, offset: records.offsets[from] };
    this.record(delta, position, position.offset, time, time.greatestMs - (this.compiled.plan.time.delayMs ?? 0));
    if (records.file) delta.decisions.push({ ...position, readAtMs: records.timesMs[from] });
    return records.count;
  }

  private record({ decisions }: Delta, position: Position, offset: number, time: FoldTime, ownMs: number): void {
    const { watermarkMs } = time;
    const nowMs = this.readsClock ? time.nowMs : this.barriers.hasNowRecord ? unreadClock : undefined;
    const ofInput = this.recorded[position.input ?? 0];
    ofInput[position.partition] ??= {};
    const last = ofInput[position.partition];
    if (watermarkMs > ownMs && watermarkMs !== last.watermarkMs) {
      last.watermarkMs = watermarkMs;
      decisions.push({ ...position, offset, watermarkMs });
    }
    if (nowMs !== undefined && nowMs !== last.nowMs) {
      last.nowMs = nowMs;
      decisions.push({ ...position, offset, nowMs });
    }
  }
}

/** Of one partition: the decisions that lie ahead, the next one last, and what those before them come to. */
interface DecisionCursor {
  ahead: Decision[];
  inForce: Partial<Decision>;
}

class RepeatedDecisions implements TimeDecisions {
  readonly splitsChunks: boolean;
  /** By input and then partition. */
  private readonly cursors: DecisionCursor[][] = [[], []];
  private readonly gate: Gate | undefined;
  private readonly earlierNowMs: number | undefined;

  constructor({ decisions, gate, earlierNowMs }: Repeated) {
    this.gate = gate;
    this.earlierNowMs = earlierNowMs;
    this.splitsChunks = decisions.length > 0 || gate !== undefined || earlierNowMs !== undefined;
    for (const decision of decisions.toSorted((a, b) => a.offset - b.offset).reverse()) {
      this.cursorOf(decision.input ?? 0, decision.partition).ahead.push(decision);
    }
  }

  decideRow(_delta: Delta, { input, partition, offset }: Required<Position>, time: FoldTime): boolean {
    if (!this.admits(partition, offset)) return false;
    repeatAt(this.cursorOf(input, partition), offset, time);
    return true;
  }

  decide(_delta: Delta, { records, partition, from, time }: RecordRun): number {
    const offset = records.offsets[from];
    if (!this.admits(partition, offset)) return from;
    const cursor = this.cursorOf(0, partition);
    repeatAt(cursor, offset, time);
    const { readAtMs, clock } = cursor.inForce;
    const endOffset = Math.min(
      cursor.ahead.at(-1)?.offset ?? Infinity,
      clock && offset <= clock[0] ? clock[0] + 1 : Infinity,
      this.gate?.limitOf(partition) ?? Infinity,
    );
    let to = endOffset === Infinity ? records.count : from + 1;
    while (to < records.count && records.offsets[to] < endOffset) to++;
    if (readAtMs !== undefined) records.timesMs.fill(readAtMs, from, to);
    return to;
  }

  private admits(partition: number, offset: number): boolean {
    if (!this.gate || offset < this.gate.limitOf(partition)) return true;
    this.gate.meet(partition);
    return false;
  }

  private cursorOf(input: number, partition: number): DecisionCursor {
    this.cursors[input][partition] ??= { ahead: [], inForce: { nowMs: this.earlierNowMs } };
    return this.cursors[input][partition];
  }
}

/** Moves the cursor to this record, and gives `time` what holds there. */
function repeatAt({ ahead, inForce }: DecisionCursor, offset: number, time: FoldTime): void {
  while (ahead.length > 0 && ahead[ahead.length - 1].offset <= offset) Object.assign(inForce, ahead.pop());
  const { watermarkMs = -Infinity, clock, nowMs } = inForce;
  time.watermarkMs = Math.max(time.watermarkMs, watermarkMs);
  time.handledAtMs = nowMs;
  if (clock && offset <= clock[0]) time.nowMs = clock[1];
}

import type { Phase } from '../../engine/engine.ts';
import type { Pipeline } from '../../plan/plan.ts';
import type { TaskKind } from '../group/assignment.ts';
import type { LocalPipeline, ShardStatus } from '../instance.ts';
import { originOf, type StoredFold } from '../manifest/stored-folds.ts';
import { type FoldRecord, foldKey } from '../shuffle/shuffle-writer.ts';
import { firstOwnFold } from '../tasks/fold-numbers.ts';
import type { RebuildView } from '../tasks/local-tasks.ts';
import type { Marks } from './marks.ts';
import { foldStep, type Rebuilt } from './rebuilt.ts';
import type { StepRun } from './step.ts';

/** Shows all the tasks of a pipeline as restoring for as long as its rebuild lasts. */
export class RebuildStatus implements RebuildView {
  readonly statePlan: Pipeline | null;
  private oldFolds: StoredFold[] | undefined;

  constructor(
    private readonly rebuilt: Rebuilt,
    private readonly marks: Marks,
    private readonly group: { own(pipeline: string, kind: TaskKind): number[] },
    private readonly current: () => StepRun | undefined,
  ) {
    const { old, next } = rebuilt;
    this.statePlan = old?.context.entry.shards === next.entry.shards ? old.context.plan : null;
  }

  describe(standing: ShardStatus[]): ReturnType<LocalPipeline['tasks']> {
    const { local, successor } = this.rebuilt;
    const { name } = local.plan;
    const run = this.current();
    const error = run?.error ?? null;
    const phase: Phase = error !== null ? 'backing_off' : local.isPaused ? 'paused' : 'restoring';
    const doing = run ? `${run.step.pipeline} ${run.step.doing}` : 'the instances switch to the new state';
    const fold = { phase, error, position: null, end: null, warnings: [], waitingFor: `It waits while ${doing}.` };
    const shardOf = (shard: number): ShardStatus => {
      const status = (this.statePlan && standing.find((each) => each.shard === shard)?.status) ?? null;
      if (!status) return { shard, phase, error, status };
      const total = status.counts.records;
      const rebuild = successor.state === 'replayed' ? { done: Math.floor(total * this.shareRead()), total } : null;
      return { shard, phase, error, status: { ...status, phase, error, rebuild } };
    };
    return {
      folds: this.group.own(name, 'partitions').map((partition) => ({ partition, ...fold })),
      shards: this.group.own(name, 'shards').map(shardOf),
    };
  }

  /** How much of its own input has been read again, from 0 to 1. An edge counts only once it has been read. */
  private shareRead(): number {
    const { next } = this.rebuilt;
    const first = firstOwnFold(next.plan, next.shards);
    if (next.plan.edge) return Number(this.marks.has(foldStep(next.entry), first));
    let [done, total] = [0, 0];
    for (const stored of this.sourceFolds()) {
      const origin = originOf(stored);
      const offset = next.controlTopic.get<FoldRecord>(foldKey(first + stored.partition))?.standing.offset;
      done += (offset ?? origin) - origin;
      total += (stored.record.standing.offset ?? origin) - origin;
    }
    return total > 0 ? done / total : 0;
  }

  /** Empty until they have been read, which the first call begins. */
  private sourceFolds(): StoredFold[] {
    if (this.oldFolds) return this.oldFolds;
    this.oldFolds = [];
    this.rebuilt.oldFolds(new AbortController().signal).then(
      (folds) => {
        this.oldFolds = folds.filter(({ isEdge }) => !isEdge);
      },
      () => {
        this.oldFolds = undefined;
      },
    );
    return [];
  }
}

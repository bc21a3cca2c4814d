// A rebuild is a list of steps that every instance works out from the manifest. Each takes its share of a step's jobs,
// and marks them in a topic. When all are marked, the group's first member switches in the manifest.

import { setMaxListeners } from 'node:events';
import { triesInOneRun } from '../../engine/deliver/senders.ts';
import { inputsOf, type Pipeline } from '../../plan/plan.ts';
import { backOffMs, sleep } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import type { TaskKind } from '../group/assignment.ts';
import { changeManifest, type Manifest, type Overview, overviewKey } from '../manifest/manifest.ts';
import { readFolds } from '../manifest/stored-folds.ts';
import { endRebuild } from '../manifest/topic-sets.ts';
import { manifestTopic } from '../names.ts';
import { ControlTopic } from '../tasks/control-topic.ts';
import type { LocalTasks } from '../tasks/local-tasks.ts';
import type { TaskContext } from '../tasks/task.ts';
import { type SessionContext, taskContextOf } from '../tasks/task-context.ts';
import { Marks } from './marks.ts';
import { stepsOf } from './new-state.ts';
import { OldState, planAsItWas } from './old-state.ts';
import type { RebuildContext, Rebuilt } from './rebuilt.ts';
import { RebuildStatus } from './status.ts';
import { pollEveryMs, type Step, StepRun } from './step.ts';

/** What a rebuild needs of the group. */
export interface Ownership {
  isFirst(): boolean;
  /** Those of the first `count` tasks that are this instance's now. */
  own(pipeline: string, kind: TaskKind, count?: number): number[];
}

/** This instance's part in the rebuild that the manifest describes. */
export class Rebuild {
  private readonly ending = new AbortController();
  private readonly over: AbortSignal;
  private readonly number: number;
  private readonly marks: Marks;
  private readonly rebuilt = new Map<string, Rebuilt>();
  private current: StepRun | undefined;

  constructor(
    private readonly session: SessionContext,
    private readonly manifest: Manifest,
    private readonly localTasks: LocalTasks[],
    private readonly group: Ownership,
    signal: AbortSignal,
  ) {
    this.over = AbortSignal.any([signal, this.ending.signal]);
    setMaxListeners(0, this.over);
    this.number = manifest.overview.lastRebuild;
    this.marks = new Marks(session, this.number, this.over);
  }

  /** Resolves when the manifest no longer holds this rebuild, or the signal aborts. */
  async toEnd(): Promise<void> {
    const { session, group, over } = this;
    const watching = this.endWithManifest();
    try {
      for (const step of await this.prepare()) {
        this.current = new StepRun(step, session, this.marks);
        await this.current.toEnd((number) => group.own(step.pipeline, step.kind, step.count).includes(number), over);
      }
      this.current = undefined;
      await this.switchOver();
    } finally {
      this.ending.abort();
      await watching;
      for (const { local } of this.rebuilt.values()) {
        local.keepOnly('shards', []);
        local.rebuild = undefined;
      }
    }
  }

  /** Holds the old shards that the group gives this instance. */
  takeTasks(): void {
    if (this.over.aborted) return;
    for (const [name, { local, old }] of this.rebuilt)
      if (old) local.own('shards', this.group.own(name, 'shards', old.context.entry.shards), old.context);
  }

  private async prepare(): Promise<Step[]> {
    const { session, manifest, rebuilt, over } = this;
    const { entries, successors } = manifest;
    const involved = this.localTasks.flatMap((local) => {
      const successor = successors.get(local.plan.name);
      return successor ? { local, successor, live: entries.get(local.plan.name) } : [];
    });
    const oldPlans = new Map<string, Pipeline>();
    for (const { local, successor, live } of involved)
      if (live) oldPlans.set(live.name, await planAsItWas(local.plan, live, successor));
    const context: RebuildContext = {
      named: (name) => rebuilt.get(name) as Rebuilt,
      contextOf: (own) => taskContextOf(session, { ...own, once: true, drain: false }, over),
    };
    const peer = (name: string): TaskContext => context.named(name).next;
    for (const { local, successor, live } of involved) {
      const own: Rebuilt = {
        local,
        successor,
        old: live && new OldState(local, manifest, oldPlans, session, over),
        next: context.contextOf({ plan: local.plan, entry: successor.entry, pipelines: session.pipelines, peer }),
        oldFolds: async (signal) => (live ? readFolds(session, live, { until: 'written', signal }) : []),
      };
      rebuilt.set(local.plan.name, own);
      local.rebuild = new RebuildStatus(own, this.marks, this.group, () => this.current);
    }
    this.takeTasks();
    const settling = upstreamFirst(oldPlans).flatMap((name) => context.named(name).old?.steps() ?? []);
    return [...settling, ...[...rebuilt.values()].flatMap((each) => stepsOf(each, context))];
  }

  private async switchOver(): Promise<void> {
    const { session, group, over } = this;
    const { clusterLog, name, clock, log, once } = session;
    for (let failures = 0; !over.aborted; await sleep(clock, failures > 0 ? backOffMs(failures) : pollEveryMs, over)) {
      if (!group.isFirst()) continue;
      try {
        await changeManifest(clusterLog, name, over, async (manifest) => {
          if (!this.hasEndedIn(manifest.overview)) await endRebuild(session, manifest, true);
        });
        return;
      } catch (error) {
        if (over.aborted) return;
        if (++failures === triesInOneRun && once) throw new Failure(`Gave up: ${messageOf(error)}`);
        log.warn(`the switch to the rebuilt state will be tried again after: ${messageOf(error)}`);
      }
    }
  }

  private hasEndedIn({ lastRebuild, rebuild }: Overview): boolean {
    return lastRebuild > this.number || (lastRebuild === this.number && rebuild === null);
  }

  private async endWithManifest(): Promise<void> {
    const { session, over } = this;
    const live = new ControlTopic(manifestTopic(session.name).name, session, over);
    const look = (): true | undefined => {
      const overview = live.get<Overview>(overviewKey);
      return (overview && this.hasEndedIn(overview)) || undefined;
    };
    await live.until(look, Infinity, over);
    this.ending.abort();
  }
}

/** The edit may have changed which pipeline reads which. */
function upstreamFirst(plans: ReadonlyMap<string, Pipeline>): string[] {
  const seen = new Set<string>();
  const withUpstream = (name: string): string[] => {
    const plan = plans.get(name);
    if (!plan || seen.has(name)) return [];
    seen.add(name);
    return [...inputsOf(plan).flatMap(({ edge }) => (edge ? withUpstream(edge.from.name) : [])), name];
  };
  return [...plans.keys()].flatMap(withUpstream);
}

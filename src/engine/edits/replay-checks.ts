import { type Input, inputsOf, type Pipeline } from '../../plan/plan.ts';
import type { View } from '../../store/store.ts';
import type { OpenSource } from '../run/sources.ts';
import { type Generation, type PipelineRecord, recordOf, viewOf } from '../state/catalog.ts';
import { type Checkpoint, checkpointOf, sourcePositionOf } from '../state/checkpoint.ts';
import { positionOfInput } from '../state/inputs.ts';
import { commitClockOf } from '../state/reads-clock.ts';
import type { Adoption } from './apply.ts';
import { needsReplay } from './history.ts';
import { historyClockSentences, ttlRemedy, unrecordedSentences, whyTtlDiffers } from './repeats.ts';

type Upstream = Pick<Adoption, 'action' | 'keepsState' | 'old'>;

/** Tells whether a pipeline, and those that give it its history, can be run again. `verdicts` has those upstream. */
export class ReplayChecks {
  constructor(
    private readonly view: View,
    private readonly sources: ReadonlyMap<string, OpenSource>,
    private readonly verdicts: ReadonlyMap<string, Upstream>,
  ) {}

  /** Why a pipeline's inputs cannot be read again up to where it stands, or null if they can. */
  async whyNoReplay(plan: Pipeline, live: Generation): Promise<string | null> {
    const position = positionOfInput(plan, 0, sourcePositionOf(viewOf(this.view, live)));
    const why = await this.sourceOf(plan).source.whyNoReplay(position, { latestIsEnough: needsOnlyLatest(plan) });
    return why?.replace(/\.$/, '') ?? this.whyNoHistory(plan);
  }

  async whyNoHistory(plan: Pipeline): Promise<string | null> {
    for (const input of inputsOf(plan)) {
      const why = await this.whyNoHistoryOf(input);
      if (why !== null) return why;
    }
    return null;
  }

  private async whyNoHistoryOf({ edge, changes }: Input): Promise<string | null> {
    const live = edge && recordOf(this.view, edge.from.name)?.live;
    if (!edge || !live) return null;
    const { name } = edge.from;
    const { action, keepsState } = this.verdicts.get(name) as Upstream;
    const checkpoint = checkpointOf(viewOf(this.view, live));
    // An upstream that is rebuilt has just been found to reach back, and one that starts anew drops nothing.
    if (action === 'new' || action === 'rebuild' || action === 'refuse') return null;
    if (changes && action === 'carry' && !keepsState) return null;
    if (changes && checkpoint.hasForgotten) return `${name} has forgotten some of its rows by its ttl`;
    if (!needsReplay(changes, checkpoint)) return null;
    const ofTtl = whyTtlDiffers(edge.from, checkpoint, true);
    if (ofTtl) return `${name} would have to be run again, but ${ofTtl}`;
    if (live.meaning.source !== this.sourceOf(edge.from).identity) return `${name} reads another source now`;
    const why = await this.whyNoReplay(edge.from, live);
    return why && `${name} would have to be run again, and ${why}`;
  }

  /** The pipelines that are run again to give this one their history. */
  private replayedAbove(plan: Pipeline): Pipeline[] {
    return inputsOf(plan).flatMap(({ edge, changes }) => {
      const live = edge && recordOf(this.view, edge.from.name)?.live;
      if (!edge || !live || this.verdicts.get(edge.from.name)?.action === 'new') return [];
      const isReplayed = needsReplay(changes, checkpointOf(viewOf(this.view, live)));
      return isReplayed ? [edge.from, ...this.replayedAbove(edge.from)] : [];
    });
  }

  /** What the clock did to the old state that a replay would not do again, and the remedy. */
  whyDiffers(old: Pipeline, plan: Pipeline, checkpoint: Checkpoint, isPlaced: boolean): string[] | undefined {
    const ofTtl = old.ttlMs !== null && plan.ttlMs !== null ? whyTtlDiffers(plan, checkpoint, isPlaced) : null;
    if (ofTtl) return [ofTtl, ttlRemedy(plan.name)];
    const replayed = this.replayedAbove(plan).map(({ name }) => name);
    const [before, after] = [old, plan].map((each) => commitClockOf(each, (name) => replayed.includes(name)));
    if (!before || !after) return undefined;
    return [
      `it depends on what now() gave when ${after} handled its rows, and that is recorded only in steps`,
      `Set a column to now() in the steps of ${after}, and use that.`,
    ];
  }

  /** What running the pipelines upstream again does not repeat. One that is rebuilt has said so itself. */
  sentencesOnHistory(plan: Pipeline): string[] {
    const replayed = [...new Set(this.replayedAbove(plan))];
    const unrecorded = replayed.flatMap((upstream) => {
      const { name } = upstream;
      const { action, old } = this.verdicts.get(name) as Upstream;
      if (action === 'rebuild') return [];
      const { live } = recordOf(this.view, name) as PipelineRecord;
      const state = viewOf(this.view, live);
      return unrecordedSentences(old?.plan ?? upstream, state, `Running ${name} again`, live.tracksSilence);
    });
    return [...unrecorded, ...historyClockSentences(plan, replayed)];
  }

  private sourceOf({ name }: Pipeline): OpenSource {
    return this.sources.get(name) as OpenSource;
  }
}

/** A table by position loses nothing by compaction, unless a step or a reader needs the rows before the latest. */
function needsOnlyLatest({ operator, time, steps }: Pipeline): boolean {
  return (
    operator.takesDeletes === true &&
    time.field === null &&
    steps.every(({ kind }) => kind === 'set' || kind === 'select')
  );
}

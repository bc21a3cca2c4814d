import { inputsOf, type Pipeline, whatIsRead } from '../../plan/plan.ts';
import type { View } from '../../store/store.ts';
import { messageOf, UsageFailure } from '../../system/failure.ts';
import { nearest } from '../../system/nearest.ts';
import { type EngineOptions, type OpenSource, sourceOpener } from '../run/sources.ts';
import { allRecords, type Generation, type PipelineRecord, recordOf, viewOf } from '../state/catalog.ts';
import { checkpointOf } from '../state/checkpoint.ts';
import { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { edgeLogAt, readerName } from '../state/edge-log.ts';
import { fingerprintOf, timeAxisOf } from '../state/fingerprint.ts';
import { sinkBindingsOf } from '../state/outbox.ts';
import { type Adoption, fitted } from './apply.ts';
import {
  carrySentence,
  changesBetween,
  counted,
  type Edit,
  flushSentences,
  keepsShape,
  rebuildSentences,
  sinkSentences,
  upstreamSentence,
} from './edit.ts';
import { isDetached } from './history.ts';
import {
  afreshSentences,
  isPlaced,
  mergesMidBacklog,
  mustMergeAgain,
  returningSentences,
  unrecordedSentences,
} from './repeats.ts';
import { ReplayChecks } from './replay-checks.ts';
import { misledBy, misledSentences } from './topic-chains.ts';

/** An edit, with all that carrying it out needs. `weir plan` and `weir run` both go by it. */
export interface Judgement extends Edit, Adoption {
  /** The pipeline as it was, if it has changed and still compiles. */
  old?: CompiledPipeline;
  /** Under `new`: whether it has state, which is dropped. */
  isRestart?: boolean;
}

type Verdict = Omit<Judgement, 'pipeline'>;

/** Changes nothing. */
export async function planEdits(options: EngineOptions): Promise<Edit[]> {
  const judgements = await judgeEdits(options, options.pipelines.map(sourceOpener(options)));
  return judgements.map(({ pipeline, action, sentences }) => ({ pipeline, action, sentences }));
}

/** One for each of `sources`, in their order, then one for each pipeline that is gone. */
export async function judgeEdits(options: EngineOptions, sources: OpenSource[]): Promise<Judgement[]> {
  const { store, pipelines, carry } = options;
  const names = pipelines.map(({ name }) => name);
  for (const name of carry.filter((each) => !names.includes(each))) {
    const likely = nearest(name, names);
    throw new UsageFailure(`--carry names ${name}, which is no pipeline. ${likely ? `Did you mean ${likely}?` : ''}`);
  }
  const view = store.hold();
  try {
    const judge = new Judge(view, options, new Map(sources.map((open) => [open.plan.name, open])));
    const judgements: Judgement[] = [];
    for (const { plan } of sources) judgements.push({ pipeline: plan.name, ...(await judge.verdictOn(plan)) });
    for (const { name } of allRecords(view).filter((record) => !names.includes(record.name))) {
      const sentences = [`It is no longer in the topology. Its state stays until "weir reset ${name}".`];
      judgements.push({ pipeline: name, action: 'orphan', sentences });
    }
    return judgements;
  } finally {
    view.release();
  }
}

export function hasRead(view: View, name: string): boolean {
  const live = recordOf(view, name)?.live;
  return live ? checkpointOf(viewOf(view, live)).counts.records > 0 : false;
}

/** Must be asked about each pipeline after those that it reads. */
class Judge {
  private readonly verdicts = new Map<string, Verdict>();
  private readonly replays: ReplayChecks;

  constructor(
    private readonly view: View,
    private readonly options: EngineOptions,
    private readonly sources: ReadonlyMap<string, OpenSource>,
  ) {
    this.replays = new ReplayChecks(view, sources, this.verdicts);
  }

  async verdictOn(plan: Pipeline): Promise<Verdict> {
    const record = recordOf(this.view, plan.name);
    const verdict = record ? await this.onEdited(plan, record) : await this.onNew(plan, 'It has no state yet.');
    const isReplayed = verdict.action === 'rebuild' || (verdict.action === 'new' && !verdict.withoutReplay);
    if (isReplayed) verdict.sentences.push(...this.replays.sentencesOnHistory(plan));
    this.verdicts.set(plan.name, verdict);
    return verdict;
  }

  private async onNew(plan: Pipeline, sentence: string): Promise<Verdict> {
    const isCarried = this.options.carry.includes(plan.name);
    const isRestart = recordOf(this.view, plan.name) !== undefined;
    const why = isCarried ? null : await this.replays.whyNoHistory(plan);
    if (why === null) return { action: 'new', sentences: [sentence], withoutReplay: isCarried, isRestart };
    const remedy = `Use "weir run --carry ${plan.name}" to begin with what the result upstream holds now.`;
    return { action: 'refuse', sentences: [sentence, `It cannot be given all the rows so far: ${why}.`, remedy] };
  }

  private async onEdited(plan: Pipeline, record: PipelineRecord): Promise<Verdict> {
    const { view, options } = this;
    const { live } = record;
    const { identity } = this.sourceOf(plan);
    const meaning = fingerprintOf(plan, identity);
    const staleInputs = inputsOf(plan).map((_, input) => this.isStale(plan, live, input));
    const changedUpstream = inputsOf(plan).flatMap(({ edge }, input) =>
      edge && staleInputs[input] ? edge.from.name : [],
    );
    const restarted = changedUpstream.find((name) => this.verdicts.get(name)?.action === 'new');
    if (restarted) return this.onNew(plan, `It starts afresh, since ${restarted} does.`);
    const ofUpstream = [...new Set(changedUpstream)].map(upstreamSentence);
    const isUndone = ofUpstream.length === 0 && checkpointOf(viewOf(view, live)).isDrainedForEdit;
    const own =
      changesBetween(live, plan, meaning) ?? (isUndone ? 'It was drained for an edit that has been undone.' : '');
    const changes = [own, ...ofUpstream.filter((sentence) => !own.includes(sentence))].filter(Boolean).join(' ');
    const compiled = new CompiledPipeline(plan, fitted(live, plan, meaning, null), options.clock);
    const isEdited = live.recipe !== plan.recipe;
    const old = changes === '' && isEdited ? await this.recall(plan, live).catch(() => undefined) : undefined;
    const isSameResult = changes === '' && (old ?? compiled).tableFingerprint === compiled.tableFingerprint;
    const misled = misledBy(
      plan,
      [live.meaning, meaning],
      {
        isKept: changes === '',
        allRowsDiffer: ofUpstream.length > 0,
        refilled: this.refilledTopics(plan, isSameResult),
      },
      options,
      (name) => hasRead(view, name),
    );
    const sinks = sinkSentences(view, plan);
    if (changes === '' && misled.length > 0 && !options.carry.includes(plan.name)) {
      return { action: 'refuse', sentences: ['Its rows changed.', ...misledSentences(misled)] };
    }
    if (changes === '' && mergesMidBacklog(plan, checkpointOf(viewOf(view, live)))) {
      const was = old ?? (await this.recall(plan, live).catch(() => undefined));
      const verdict = was && (await this.onMergedAgain(was, compiled, live, false));
      if (verdict)
        return {
          ...verdict,
          sentences: ['Its readers need its rows in another order.', ...verdict.sentences, ...sinks],
        };
    }
    if (changes === '') {
      const keepsEdge = record.edge?.stamp === compiled.tableFingerprint;
      return {
        action: 'keep',
        sentences: ['Its state is kept.', ...sinks],
        keepsEdge,
        rowColumns: old?.rowColumns,
        old: isSameResult ? undefined : old,
      };
    }
    const verdict = await this.onChanged(compiled, live, misled, staleInputs);
    const sentences = [changes, ...verdict.sentences, ...(verdict.action === 'refuse' ? [] : sinks)];
    return { ...verdict, sentences, staleInputs };
  }

  private async onChanged(
    compiled: CompiledPipeline,
    live: Generation,
    misled: string[],
    staleInputs: boolean[],
  ): Promise<Verdict> {
    const { plan } = compiled;
    const { identity } = this.sourceOf(plan);
    const state = viewOf(this.view, live);
    const checkpoint = checkpointOf(state);
    const { records } = checkpoint.counts;
    const recalled = await this.recall(plan, live).catch(messageOf);
    const old = typeof recalled === 'string' ? undefined : recalled;
    const isNewAxis = (live.axis ?? (old && timeAxisOf(old.plan)) ?? timeAxisOf(plan)) !== timeAxisOf(plan);
    const keepsState =
      keepsShape(live.meaning, fingerprintOf(plan, identity)) &&
      !(isNewAxis && (plan.operator.window !== null || plan.time.ordered)) &&
      !inputsOf(plan).some((input) => input.changes) &&
      !(plan.right && live.meaning.source !== identity);
    const carry = (sentence: string, withoutReplay = true): Verdict => {
      const rowColumns = old?.rowColumns;
      return {
        action: 'carry',
        sentences: [sentence, ...flushSentences(checkpoint)],
        keepsState,
        withoutReplay,
        old,
        rowColumns,
      };
    };
    if (this.options.carry.includes(plan.name)) return carry(carrySentence(live, plan, keepsState));
    if (records === 0 && (await this.replays.whyNoHistory(plan)) === null) {
      const verdict = carry('It has read nothing yet, so nothing is lost.', false);
      // A reader takes its upstream's history, so it must keep neither the old edge's watermark nor its unread rows.
      return inputsOf(plan).some(({ edge }) => edge) ? { ...verdict, keepsState: false, old: undefined } : verdict;
    }
    if (misled.length > 0) return { action: 'refuse', sentences: misledSentences(misled) };
    const isSameSource = live.meaning.source === identity;
    if (plan.operator.shows === null) {
      const isRetimed = isNewAxis || old?.plan.time.delayMs !== plan.time.delayMs;
      if (
        isSameSource &&
        old &&
        isRetimed &&
        this.lendsWatermark(plan) &&
        !(await this.replays.whyNoReplay(plan, live))
      ) {
        const sentence = `It reads ${counted(records, 'record')} again for its readers' watermark. Its sinks get nothing twice.`;
        return { action: 'rebuild', sentences: [sentence], old };
      }
      const merged = isSameSource && old && (await this.onMergedAgain(old, compiled, live, true));
      if (merged) return merged;
      if (isSameSource) return carry('It keeps no state, and goes on where it was.');
      if (!plan.edge) return carry('It keeps no state, and goes on from the start of the new source.');
    }
    if ((isSameSource && old && isDetached(old.plan, live)) || plan.operator.shows === null) {
      return this.onNew(plan, 'It starts afresh, from the first rows of the pipeline upstream.');
    }
    const why = isSameSource ? await this.replays.whyNoReplay(plan, live) : 'it is another source';
    const remedy =
      `Use "weir run --carry ${plan.name}" to keep what still fits and count the rest from now, or ` +
      `"weir reset ${plan.name}" to start it afresh.`;
    if (why !== null) return { action: 'refuse', sentences: [`Its state cannot be rebuilt: ${why}.`, remedy] };
    if (!old) return { action: 'refuse', sentences: [String(recalled)] };
    const placed = isPlaced(old.plan, plan, !staleInputs.includes(true));
    const differs = this.replays.whyDiffers(old.plan, plan, checkpoint, placed);
    if (differs)
      return { action: 'refuse', sentences: [`Its state cannot be rebuilt: ${differs[0]}.`, differs[1], remedy] };
    const sentences = [
      `Its state is rebuilt by reading ${counted(records, 'record')} again; the old state can be read until then.`,
      ...rebuildSentences(old, compiled, state),
      ...unrecordedSentences(old.plan, state, 'The replay', live.tracksSilence && plan.ttlMs !== null),
      ...returningSentences(old.plan, plan, checkpoint),
      ...afreshSentences(old, compiled, state, placed),
    ];
    return { action: 'rebuild', sentences, old };
  }

  /** For a pipeline of steps alone that stopped within a backlog. Undefined if it can go on as it stands. */
  private async onMergedAgain(
    old: CompiledPipeline,
    compiled: CompiledPipeline,
    live: Generation,
    hasNewRows: boolean,
  ): Promise<Verdict | undefined> {
    const { plan } = compiled;
    const checkpoint = checkpointOf(viewOf(this.view, live));
    if (!mustMergeAgain(old, compiled, checkpoint, this.options.pipelines, hasNewRows)) return undefined;
    if (this.options.carry.includes(plan.name)) {
      return { action: 'carry', sentences: flushSentences(checkpoint), keepsState: true, withoutReplay: true, old };
    }
    const why = await this.replays.whyNoReplay(plan, live);
    if (why === null) {
      const records = counted(checkpoint.counts.records, 'record');
      const sentence = `It stopped within a backlog, so it reads ${records} again to keep its rows in order.`;
      return { action: 'rebuild', sentences: [sentence, 'Its sinks get nothing twice.'], old };
    }
    // Its readers cannot take new rows without `--carry` then, which accepts what they have had.
    if (hasNewRows) return undefined;
    const remedy =
      'Finish the backlog with "weir run --once" before the edit, or use ' +
      `"weir run --carry ${plan.name}" to send the rows that wait as they are.`;
    return {
      action: 'refuse',
      sentences: [`It stopped within a backlog, which cannot be merged again: ${why}.`, remedy],
    };
  }

  /** Whether readers judge its rows by the times that it keeps for its source's partitions. */
  private lendsWatermark(plan: Pipeline): boolean {
    return !plan.edge && plan.time.delayMs !== null && whatIsRead(plan, this.options.pipelines) !== undefined;
  }

  private async recall(plan: Pipeline, live: Generation): Promise<CompiledPipeline> {
    const old = await plan.recall(live.recipe);
    // Whether steps alone merge their partitions depends on their readers, which a stored definition lacks.
    const { isMerged } = checkpointOf(viewOf(this.view, live));
    if (old.operator.shows === null) old.operator = { ...old.operator, delivery: isMerged ? 'merged' : 'direct' };
    return new CompiledPipeline(old, live, this.options.clock);
  }

  /** The topics that hold its result as a table, and would be sent all of it again. */
  private refilledTopics(plan: Pipeline, isSameResult: boolean): string[] {
    if (isSameResult) return [];
    const filled = sinkBindingsOf(plan).filter(({ outbox }) => outbox.record(this.view).filledFor !== null);
    return filled.flatMap(({ plan: sink }) => (sink.mode === 'table' && sink.topic !== undefined ? sink.topic : []));
  }

  /** Whether it has read an edge that is gone, or that has gone on without it. */
  private isStale(plan: Pipeline, { edges }: Generation, input: number): boolean {
    const from = inputsOf(plan)[input].edge?.from.name;
    const id = edges?.[input];
    if (from === undefined || !id) return false;
    if (!this.verdicts.get(from)?.keepsEdge || recordOf(this.view, from)?.edge?.id !== id) return true;
    return !(readerName(plan.name, input) in edgeLogAt(id).head(this.view).readers);
  }

  private sourceOf({ name }: Pipeline): OpenSource {
    return this.sources.get(name) as OpenSource;
  }
}

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { noRecords, type Records } from '../../formats/records.ts';
import { inputsOf, type Pipeline, whatIsRead } from '../../plan/plan.ts';
import type { Chunk } from '../../plan/source.ts';
import { openStore } from '../../store/lmdb-store.ts';
import { read, type Store } from '../../store/store.ts';
import { type Clock, systemClock } from '../../system/clock.ts';
import type { Log } from '../../system/log.ts';
import type { Reject } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import type { CommitTargets, CommitTimes } from '../commit/commit.ts';
import { adopt } from '../edits/apply.ts';
import { openEdge } from '../edits/open-edge.ts';
import type { Snapshot } from '../query/query.ts';
import { snapshotOf } from '../query/snapshot.ts';
import { edgeChunk } from '../run/edge-source.ts';
import { Processor } from '../run/processor.ts';
import type { Counts } from '../state/checkpoint.ts';
import { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { type EdgeLog, edgeLogOf, readerName } from '../state/edge-log.ts';
import { firstPartitionOf } from '../state/inputs.ts';
import { failureAt } from '../state/rejects.ts';

export interface TrialOptions {
  log: Log;
  /** With this the clock stands still but for `advance`. */
  startMs?: number;
  /** Leave it out when only the table is wanted: no row is then built. */
  onRows?(rows: Row[]): void | Promise<void>;
  /** Those of the pipelines upstream too. */
  onReject(reject: Reject, pipeline: string): void;
}

/**
 * One pipeline and those that it reads directly, with throw-away state, no source, no sinks and a clock of their own.
 * No window expires.
 */
export interface Trial {
  /** Gives records to one of `trialSources`, by default the first. */
  feed(records: Records, pipeline?: string): Promise<void>;
  now(): number;
  advance(ms: number): Promise<void>;
  drain(): Promise<void>;
  snapshot(): Snapshot;
  /** By default of the pipeline that is tried. */
  counts(pipeline?: string): Counts;
  close(): Promise<void>;
}

/** Each comes after those that it reads, and a left side before a right. */
function chainOf(pipeline: Pipeline, chain = new Set<Pipeline>()): Pipeline[] {
  for (const { edge } of inputsOf(pipeline)) if (edge && !chain.has(edge.from)) chainOf(edge.from, chain);
  return [...chain.add(pipeline)];
}

/** The pipelines of a trial that have a source of their own, from the leftmost on. */
export function trialSources(pipeline: Pipeline): Pipeline[] {
  const upstream = inputsOf(pipeline).flatMap(({ edge }) => (edge ? trialSources(edge.from) : [pipeline]));
  return [...new Set(upstream)];
}

export async function startTrial(pipeline: Pipeline, options: TrialOptions): Promise<Trial> {
  let advancedMs = 0;
  const clock: Clock = { after: systemClock.after, now: () => (options.startMs ?? Date.now()) + advancedMs };
  const folder = mkdtempSync(join(tmpdir(), 'weir-'));
  const removeFolder = (): void => rmSync(folder, { recursive: true, force: true });
  const store = await openStore(folder, 'append');
  // Open files outlive their names, so that not even `kill -9` leaves anything behind.
  if (process.platform !== 'win32') removeFolder();
  const chain = chainOf(pipeline);
  const stages = new Map<string, Stage>();
  for (const plan of chain) {
    stages.set(
      plan.name,
      await Stage.open(store, plan, chain, clock, plan === pipeline ? options : { ...options, onRows: undefined }),
    );
  }
  const last = stages.get(pipeline.name) as Stage;
  const step = async (drains: boolean, records = noRecords, fed?: string): Promise<void> => {
    for (const [name, stage] of stages) await stage.step(name === fed ? records : noRecords, drains);
  };
  return {
    feed: (records, name = trialSources(pipeline)[0].name) => step(false, records, name),
    now: clock.now,
    advance(ms) {
      advancedMs += ms;
      return step(false);
    },
    drain: () => step(true),
    snapshot: () => snapshotOf(store.hold(), last.processor.compiled),
    counts: (name = pipeline.name) => (stages.get(name) as Stage).processor.checkpoint.counts,
    async close() {
      for (const { processor } of stages.values()) await processor.deltaBuilder.close();
      await store.close();
      removeFolder();
    },
  };
}

/** One pipeline of a trial. */
class Stage {
  private next = 0;

  static async open(
    store: Store,
    pipeline: Pipeline,
    chain: Pipeline[],
    clock: Clock,
    options: TrialOptions,
  ): Promise<Stage> {
    const plan = { ...pipeline, sinks: [], rejects: { ...pipeline.rejects, sinks: [] } };
    const { live } = await store.write((transaction) => adopt(transaction, plan, 'trial', { action: 'new' }, clock));
    const compiled = new CompiledPipeline(plan, live, clock, { keepMs: Infinity, isReadFor: whatIsRead(plan, chain) });
    if (compiled.variant.isReadFor) await openEdge(store, compiled, new AbortController().signal);
    const logOf = (name: string): EdgeLog | undefined => read(store, (view) => edgeLogOf(view, name));
    const inputs = inputsOf(plan).map(({ edge }) => edge && logOf(edge.from.name));
    const acknowledge: CommitTargets['acknowledge'] = (transaction, offsets) => {
      for (const [input, log] of inputs.entries()) {
        log?.acknowledge(transaction, readerName(plan.name, input), offsets.get(firstPartitionOf(plan, input)) ?? 0);
      }
    };
    await store.write((transaction) => acknowledge(transaction, new Map()));
    const log = logOf(plan.name);
    const processor = new Processor(store, compiled, { bindings: [], edge: log && { log, sends: 'all' }, acknowledge });
    return new Stage(store, processor, inputs, options);
  }

  private constructor(
    private readonly store: Store,
    readonly processor: Processor,
    /** By input: its edge, if it is one. */
    private readonly inputs: (EdgeLog | null | undefined)[],
    private readonly options: TrialOptions,
  ) {}

  /** Reads its edges to their ends and `records` if it has a source, and commits. */
  async step(records: Records, drains: boolean): Promise<void> {
    const { processor, store, inputs } = this;
    const { plan, clock } = processor.compiled;
    const upstream = { hasEnded: false, readTimeMs: clock.now(), isUpstreamBehind: false, isExhausted: false };
    for (const [input, log] of inputs.entries()) {
      const partition = firstPartitionOf(plan, input);
      const place = { partition, partitions: inputs.length };
      if (!log) {
        this.next += records.count;
        await this.add({ ...place, records, next: this.next, end: this.next, asOfMs: clock.now() });
      }
      for (let isRead = false; log && !isRead; ) {
        const offset = processor.watermarks.partitions[partition]?.offset ?? 0;
        const chunk = read(store, (view) => edgeChunk(view, log, offset, upstream));
        await this.add({ ...chunk, ...place });
        if (processor.delta.isFull) await this.commit(() => processor.times(true));
        isRead = chunk.next >= chunk.end;
      }
    }
    await this.commit(() => (drains ? processor.drainingTimes() : processor.times(true)));
    for (const sentence of processor.deltaBuilder.takeWarnings(drains)) this.options.log.warn(sentence);
  }

  private async add(chunk: Chunk): Promise<void> {
    const { processor } = this;
    const { stoppedAt, rest } = await processor.add(chunk);
    if (stoppedAt || rest) await this.commit(() => processor.times(true));
    if (stoppedAt) throw failureAt(stoppedAt);
    if (rest) await this.add(rest);
  }

  private async commit(times: () => CommitTimes): Promise<void> {
    const { onRows, onReject } = this.options;
    for (let unfinished = true; unfinished; ) {
      const committed = await this.processor.commit(times, onRows ? Infinity : 0);
      for (const reject of committed.rejects) onReject(reject, this.processor.compiled.plan.name);
      if (committed.watched.length > 0) await onRows?.(committed.watched);
      unfinished = committed.unfinished;
    }
  }
}

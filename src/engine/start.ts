import { edgeAncestorsOf, inputsOf, type Pipeline, whatIsRead } from '../plan/plan.ts';
import { read } from '../store/store.ts';
import { messageOf } from '../system/failure.ts';
import { Notifier } from '../system/notifier.ts';
import { adopt } from './edits/apply.ts';
import { strandedRows, throwIfRefused } from './edits/edit.ts';
import { isDetached } from './edits/history.ts';
import { type Judgement, judgeEdits } from './edits/judge.ts';
import { settle } from './edits/settle.ts';
import type { Engine } from './engine.ts';
import { hasEnded, Neighbours } from './host/neighbours.ts';
import { PipelineHost, type RunOptions } from './host/pipeline-host.ts';
import { type OpenSource, sourceOpener } from './run/sources.ts';
import { recordOf } from './state/catalog.ts';
import { checkpointOf, putCheckpoint } from './state/checkpoint.ts';
import { CompiledPipeline } from './state/compiled-pipeline.ts';
import { readerName } from './state/edge-log.ts';
import { timeAxisOf } from './state/fingerprint.ts';
import { sinkBindingsOf } from './state/outbox.ts';

/** Throws a `Failure`, with nothing touched, if an edit to any pipeline is refused. */
export async function startEngine(options: RunOptions): Promise<Engine> {
  const { store, clock, log, once } = options;
  const sources = options.pipelines.map(sourceOpener(options));
  const judgements = await judgeEdits(options, sources);
  throwIfRefused(judgements);
  await settleEdited(options, sources, judgements);
  const readersOf = (upstream: string): string[] =>
    options.pipelines.flatMap((plan) =>
      inputsOf(plan).flatMap(({ edge }, input) => (edge?.from.name === upstream ? readerName(plan.name, input) : [])),
    );
  const records = await store.write((transaction) =>
    sources.map(({ plan, identity }, index) =>
      adopt(transaction, plan, identity, { ...judgements[index], readers: readersOf(plan.name) }, clock),
    ),
  );
  for (const [index, { pipeline, action, sentences, isRestart }] of judgements.entries()) {
    const isNews = action === 'new' ? isRestart || sentences.length > 1 : action !== 'keep';
    if (isNews) log.info(`${pipeline}: ${sentences.join(' ')}`);
    const stranded = action === 'keep' ? read(store, (view) => strandedRows(view, sources[index].plan)) : [];
    for (const sentence of stranded) log.warn(`${pipeline}: ${sentence}`);
  }

  const pipelines = new Map<string, PipelineHost>();
  const changed = new Notifier(clock);
  for (const [index, source] of sources.entries()) {
    const { action, old } = judgements[index];
    const neighbours = new Neighbours(source.plan, pipelines, changed, once);
    const host = new PipelineHost(options, source, records[index], action === 'rebuild' ? old : undefined, neighbours);
    pipelines.set(source.plan.name, host);
  }
  const hosts = [...pipelines.values()];
  for (const host of hosts) {
    host.lifecycle.subscribe(changed.notify);
    // A pipeline whose edge is full must hear that its reader has failed.
    for (const { name } of edgeAncestorsOf(host.plan))
      host.lifecycle.subscribe(() => pipelines.get(name)?.notifier.notify());
  }
  for (const { lifecycle } of hosts) lifecycle.start();

  const allEnded = async (): Promise<void> => {
    while (!hosts.every(hasEnded)) await changed.wait();
  };
  let stopping: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    for (const host of hosts) host.stop();
    await allEnded();
    await Promise.all(hosts.map((host) => host.close()));
  };
  return { pipelines, ended: allEnded(), stop: () => (stopping ??= stop()) };
}

/** Settles the pipelines that have been edited, and those whose history a reader is about to take, upstream first. */
async function settleEdited(
  { store, clock, pipelines }: RunOptions,
  sources: OpenSource[],
  judgements: Judgement[],
): Promise<void> {
  const liveOf = (name: string) => read(store, (view) => recordOf(view, name)?.live);
  const unsettled = sources.flatMap(({ plan }, index) => {
    const { action, old } = judgements[index];
    const live = liveOf(plan.name);
    const isAsItWas = action === 'keep' && !old && live && !isDetached(plan, live);
    return isAsItWas ? [] : [plan, ...edgeAncestorsOf(plan)];
  });
  const drained = new Set<Pipeline>();
  for (const [index, { plan, log }] of sources.entries()) {
    const { action, old, keepsState } = judgements[index];
    const live = liveOf(plan.name);
    const was = old ?? (action === 'keep' && live ? new CompiledPipeline(plan, live, clock) : undefined);
    if (!was || action === 'new' || !unsettled.includes(plan)) continue;
    // A table whose rows change is filled anew, and its sink may no longer have the old columns.
    const bindings = sinkBindingsOf(plan).filter(({ outbox }) => !old || outbox.mode === 'append');
    const goesOnWaiting =
      plan.time.ordered && timeAxisOf(was.plan) === timeAxisOf(plan) && (action !== 'carry' || keepsState);
    const settling = was.with({ isReadFor: whatIsRead(plan, pipelines) });
    const flushes = action === 'carry' || plan.operator.delivery === 'direct';
    const release = { drains: was.plan.time.ordered && !goesOnWaiting, flushes };
    if (action === 'rebuild' && release.drains) drained.add(plan);
    if (action === 'rebuild' && [plan, ...edgeAncestorsOf(plan)].some((each) => drained.has(each))) {
      await store.write((transaction) => {
        const state = was.state(transaction);
        putCheckpoint(state, { ...checkpointOf(state), isDrainedForEdit: true });
      });
    }
    await settle(store, settling, bindings, release).catch((error: unknown) =>
      log.warn(`could not emit all that it held before the edit: ${messageOf(error)}`),
    );
  }
}

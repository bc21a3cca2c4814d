import { read } from '../store/store.ts';
import { Notifier } from '../system/notifier.ts';
import { adopt } from './edits/apply.ts';
import { judgeEdits, strandedRows, throwIfRefused } from './edits/judge.ts';
import type { Engine } from './engine.ts';
import { PipelineHost, type RunOptions } from './host/pipeline-host.ts';
import { hasEnded, Upstream } from './host/upstream.ts';
import { openSources } from './run/sources.ts';
import { recordOf } from './state/catalog.ts';
import { CompiledPipeline } from './state/compiled-pipeline.ts';

/** Throws a `Failure`, with nothing touched, if an edit to any pipeline is refused. */
export async function startEngine(options: RunOptions): Promise<Engine> {
  const { store, clock, log } = options;
  const sources = openSources(options);
  const edits = await judgeEdits(options, sources);
  throwIfRefused(edits);
  const olds = await Promise.all(
    sources.map(async ({ plan }, index) => {
      const live = read(store, (view) => recordOf(view, plan.name)?.live);
      return live && edits[index].action === 'rebuild'
        ? new CompiledPipeline(await plan.recall(live.recipe), live, clock)
        : undefined;
    }),
  );
  const records = await store.write((transaction) =>
    sources.map(({ plan, identity }, index) => adopt(transaction, plan, identity, edits[index].action, clock)),
  );
  for (const [index, { pipeline, action, sentences }] of edits.entries()) {
    if (action !== 'new' && action !== 'keep') log.info(`${pipeline}: ${sentences.join(' ')}`);
    const stranded = action === 'keep' ? read(store, (view) => strandedRows(view, sources[index].plan)) : [];
    for (const sentence of stranded) log.warn(`${pipeline}: ${sentence}`);
  }

  const pipelines = new Map<string, PipelineHost>();
  const changed = new Notifier(clock);
  // Each pipeline comes after those that it reads from.
  for (const [index, source] of sources.entries()) {
    const upstream = new Upstream(source.plan, pipelines, changed);
    pipelines.set(source.plan.name, new PipelineHost(options, source, records[index], olds[index], upstream));
  }
  const hosts = [...pipelines.values()];
  for (const { lifecycle } of hosts) lifecycle.subscribe(changed.notify);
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

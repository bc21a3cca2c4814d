import { read } from '../store/store.ts';
import { Bell } from '../system/bell.ts';
import { Failure } from '../system/failure.ts';
import type { Pipeline } from '../topology/plan.ts';
import { adopt } from './adopt.ts';
import { Build } from './build.ts';
import { recordOf } from './catalog.ts';
import { judgeEdits, strandedRows } from './edits.ts';
import type { Engine } from './engine.ts';
import { PipelineHost, type RunSetting, type Upstream } from './pipeline.ts';
import { openSources } from './sources.ts';

/** Throws a `Failure`, with nothing touched, if an edit to any pipeline is refused. */
export async function startEngine(setting: RunSetting): Promise<Engine> {
  const { store, clock, log, once } = setting;
  const sources = openSources(setting);
  const edits = await judgeEdits(setting, sources);
  const refusals = edits.filter(({ action }) => action === 'refuse');
  if (refusals.length > 0) {
    const reasons = refusals.map(({ pipeline, sentences }) => `${pipeline}: ${sentences.join(' ')}`);
    throw new Failure(`The topology has changed, and weir did not start. Nothing was touched.\n${reasons.join('\n')}`);
  }
  const olds = await Promise.all(
    sources.map(async ({ plan }, index) => {
      const live = read(store, (view) => recordOf(view, plan.name)?.live);
      return live && edits[index].action === 'rebuild'
        ? new Build(await plan.recall(live.recipe), live, clock)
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
  const changed = new Bell(clock);
  const untilEnded = async (names: string[], signal?: AbortSignal): Promise<void> => {
    const hasEnded = (name: string): boolean => ['stopped', 'failed'].includes(pipelines.get(name)?.phase ?? 'stopped');
    while (!signal?.aborted && !names.every(hasEnded)) await changed.wait(Infinity, signal);
  };
  const unfinishedBefore = ({ upstream }: Pipeline): string[] =>
    upstream.flatMap((name) => {
      const host = pipelines.get(name) as PipelineHost;
      return host.phase === 'stopped' ? unfinishedBefore(host.plan) : [name];
    });
  for (const [index, source] of sources.entries()) {
    // In one run, a pipeline's input is all there only when those that write it have ended.
    const upstream: Upstream = {
      ended: (stop) => untilEnded(once ? source.plan.upstream : [], stop),
      unfinished: () => [...new Set(unfinishedBefore(source.plan))],
    };
    pipelines.set(source.plan.name, new PipelineHost(setting, source, records[index], olds[index], upstream));
  }
  const hosts = [...pipelines.values()];
  for (const { life } of hosts) life.subscribe(changed.ring);
  for (const { life } of hosts) life.start();

  let stopping: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    for (const host of hosts) host.stop();
    await untilEnded([...pipelines.keys()]);
    await Promise.all(hosts.map((host) => host.close()));
  };
  return { pipelines, ended: untilEnded([...pipelines.keys()]), stop: () => (stopping ??= stop()) };
}

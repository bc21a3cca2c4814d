import { read } from '../store/store.ts';
import { Bell } from '../system/bell.ts';
import { adopt } from './adopt.ts';
import { Build } from './build.ts';
import { recordOf } from './catalog.ts';
import { judgeEdits, strandedRows, throwIfRefused } from './edits.ts';
import type { Engine } from './engine.ts';
import { PipelineHost, type RunSetting } from './pipeline.ts';
import { openSources } from './sources.ts';
import { hasEnded, Upstream } from './upstream.ts';

/** Throws a `Failure`, with nothing touched, if an edit to any pipeline is refused. */
export async function startEngine(setting: RunSetting): Promise<Engine> {
  const { store, clock, log } = setting;
  const sources = openSources(setting);
  const edits = await judgeEdits(setting, sources);
  throwIfRefused(edits);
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
  // Each pipeline comes after those that it reads from.
  for (const [index, source] of sources.entries()) {
    const upstream = new Upstream(source.plan, pipelines, changed);
    pipelines.set(source.plan.name, new PipelineHost(setting, source, records[index], olds[index], upstream));
  }
  const hosts = [...pipelines.values()];
  for (const { life } of hosts) life.subscribe(changed.ring);
  for (const { life } of hosts) life.start();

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

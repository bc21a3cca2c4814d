import { throwIfRefused } from '../engine/edits/edit.ts';
import type { Engine } from '../engine/engine.ts';
import type { RunOptions } from '../engine/host/pipeline-host.ts';
import { startEngine } from '../engine/start.ts';
import type { Topology } from '../plan/plan.ts';
import { leftCluster } from './left-cluster.ts';
import type { Headway } from './progress.ts';
import { since, totalsOf } from './summary.ts';
import type { Work } from './work.ts';

/** A smaller lag is the ordinary ebb and flow of a stream. */
const backlogRecords = 10_000;

/** All pipelines in this one process. */
export async function workAlone(topology: Topology, engineOptions: RunOptions): Promise<Work> {
  const { store, topics, log, once } = engineOptions;
  throwIfRefused(leftCluster(topology, store));
  // Before the engine, which would keep it from loading for as long as there is a backlog.
  const serving = once ? undefined : await import('../admin/server.ts');
  const engine = await startEngine(engineOptions);
  const before = totalsOf(engine);
  return {
    serve: async (port) =>
      (serving ?? (await import('../admin/server.ts'))).startAdmin({ topology, engine, topics, log, port }),
    toEnd: () => (once ? engine.ended : allFailed(engine)),
    failed: () =>
      [...engine.pipelines].filter(([, pipeline]) => pipeline.status().phase === 'failed').map(([name]) => name),
    headway: () => headwayOf(engine, once),
    totals: () => since(before, totalsOf(engine)),
    stop: () => engine.stop(),
  };
}

/** While one pipeline is left, the API can show why the others failed, and resume them. */
function allFailed(engine: Engine): Promise<void> {
  return new Promise((resolve) => {
    const look = (): void => {
      if ([...engine.pipelines.values()].every((pipeline) => pipeline.status().phase === 'failed')) resolve();
    };
    void engine.ended.then(() => {
      look();
      setInterval(look, 1000).unref();
    });
  });
}

function headwayOf(engine: Engine, once: boolean): Headway | undefined {
  for (const [name, pipeline] of engine.pipelines) {
    const { rebuild, counts, lag, phase } = pipeline.status();
    if (rebuild) return { label: `Rebuilding ${name}`, records: rebuild.done, left: rebuild.total - rebuild.done };
    if (phase === 'running' && lag > (once ? 0 : backlogRecords))
      return { label: name, records: counts.records, left: lag };
  }
  return undefined;
}

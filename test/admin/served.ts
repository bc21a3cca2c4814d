import { mkdtempSync, rmSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startAdmin } from '../../src/admin/server.ts';
import type { RunningPipeline } from '../../src/engine/engine.ts';
import { startEngine } from '../../src/engine/start.ts';
import { openStore } from '../../src/store/lmdb-store.ts';
import { systemClock as clock } from '../../src/system/clock.ts';
import { silentLog as log } from '../../src/system/log.ts';
import { embeddedTopics } from '../../src/topics/embedded.ts';
import { compileTopology } from '../../src/topology/load.ts';
import { eventually } from '../support/eventually.ts';

export type Served = Awaited<ReturnType<typeof serve>>;

/** The real store, engine and admin server in this process, with a count of the snapshots that are held. */
export async function serve(yaml: string, env: Record<string, string> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'weir-admin-'));
  const topology = await compileTopology(yaml, { file: join(folder, 'topology.yaml'), env });
  const store = await openStore(topology.stateFolder, 'write');
  const topics = embeddedTopics(store, clock);
  const { pipelines, name } = topology;
  const print = async () => {};
  const engine = await startEngine({
    pipelines,
    name,
    store,
    topics,
    clock,
    log,
    print,
    once: false,
    drain: false,
    carry: [],
  });
  const held = { snapshots: 0 };
  for (const pipeline of engine.pipelines.values()) countSnapshots(pipeline, held);
  const admin = await startAdmin({ topology, engine, topics, log, port: 0 });

  return {
    topology,
    engine,
    topics,
    admin,
    held,
    ...clientOf(admin.url, topology.admin.token),
    /** Appends lines of JSON to the topic that `pipeline` reads, and waits until they are committed. */
    async feed(pipeline: string, records: (string | object)[]) {
      const running = engine.pipelines.get(pipeline) as RunningPipeline;
      const wanted = running.status().counts.records + records.length;
      const producer = await topics.producer(running.plan.source.topic as string, {});
      await producer.send(
        records.map((record) => ({ key: null, value: typeof record === 'string' ? record : JSON.stringify(record) })),
      );
      await producer.close();
      await eventually(`${wanted} records in ${pipeline}`, () => running.status().counts.records >= wanted);
    },
    async close() {
      await admin.close();
      await engine.stop();
      await topics.close();
      await store.close();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export function clientOf(url: string, token: string | null) {
  const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
  const send = (path: string, init: RequestInit = {}) =>
    fetch(url + path, { ...init, headers: { ...headers, ...init.headers } });
  return {
    url,
    send,
    text: async (path: string) => (await send(path)).text(),
    json: async (path: string, init?: RequestInit) => JSON.parse(await (await send(path, init)).text()),
    post: (topic: string, body: string) => send(`/v1/topics/${topic}`, { method: 'POST', body }),
    /** A request with any headers, whose reply is read only as the test reads it. */
    open: (path: string, given: Record<string, string> = {}, method = 'GET') =>
      new Promise<IncomingMessage>((resolve, reject) => {
        const { hostname, port } = new URL(url);
        request({ hostname, port, path, method, headers: given, agent: false }, (reply) =>
          resolve(reply.on('error', () => {})),
        )
          .on('error', reject)
          .end();
      }),
  };
}

function countSnapshots(pipeline: RunningPipeline, held: { snapshots: number }): void {
  const take = pipeline.snapshot.bind(pipeline);
  pipeline.snapshot = () => {
    const snapshot = take();
    const release = snapshot.release.bind(snapshot);
    held.snapshots++;
    snapshot.release = () => {
      held.snapshots--;
      release();
    };
    return snapshot;
  };
}

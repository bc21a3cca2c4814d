import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { startEngine } from '../../src/engine/start.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { systemClock } from '../../src/system/clock.ts';
import { embeddedTopics } from '../../src/topics/embedded.ts';
import { compileTopology } from '../../src/topology/load.ts';
import { rowsOf } from '../simulation/world.ts';
import { folderWith } from '../support/weir.ts';

/** A folder, a store and embedded topics, on which one topology after another is run. */
export class Harness {
  readonly folder = folderWith();
  readonly store = memoryStore();
  readonly logged = [];
  /** How far its clock is ahead of the real one. */
  aheadMs = 0;
  readonly clock = { after: systemClock.after, now: () => Date.now() + this.aheadMs };
  readonly topics = embeddedTopics(this.store, this.clock);

  write(name, text) {
    writeFileSync(join(this.folder, '.new'), text);
    renameSync(join(this.folder, '.new'), join(this.folder, name));
  }

  async send(records, topic = 'events') {
    const producer = await this.topics.producer(topic, {});
    await producer.send(records.map((record) => ({ key: null, value: JSON.stringify(record) })));
  }

  compile(pipelines, more = {}) {
    const file = join(this.folder, 'topology.yaml');
    return compileTopology(JSON.stringify({ pipelines, ...more }), { file, env: {} });
  }

  async start(written, { once = false, drain = false, carry = [] } = {}) {
    const { store, topics, clock } = this;
    const { pipelines } = await this.compile(written);
    const note = (line) => void this.logged.push(line);
    const log = { info: note, warn: note, error: note };
    const print = async () => {};
    const engine = await startEngine({ pipelines, name: 'test', store, topics, clock, log, carry, print, once, drain });
    onTestFinished(async () => void (await engine.stop()));
    const status = (name = 'main') => engine.pipelines.get(name).status();
    return { engine, status, rows: (name = 'main') => rowsOf(engine.pipelines.get(name).snapshot(), {}) };
  }

  /** Gives the status of `main` at the end, and its rows. */
  async once(written, options = {}) {
    const { engine, status, rows } = await this.start(written, { ...options, once: true });
    await engine.ended;
    const ended = { ...status(), rows: rows() };
    await engine.stop();
    return ended;
  }
}

import { startEngine } from '../../../src/engine/start.ts';
import { compileTopology } from '../../../src/topology/load.ts';
import { objectOf, rowsOf, World } from '../world.ts';

export const compiled = (pipelines, file = 'topology.yaml') =>
  compileTopology(JSON.stringify({ pipelines }), { file, env: {} });

/** A world of several topics and pipelines. Each pipeline gets an append sink, and a table sink if it can have one. */
export class ChainWorld extends World {
  topics = new Map();
  /** By pipeline. */
  sinks = new Map();
  /** Where the topology is taken to lie, for a machine's file. */
  file = 'topology.yaml';

  topic(name, partitions = 1) {
    if (!this.topics.has(name))
      this.topics.set(
        name,
        Array.from({ length: partitions }, () => []),
      );
    return this.topics.get(name);
  }

  send(topic, partition, record) {
    this.topic(topic)[partition].push({ key: null, value: JSON.stringify(record), timeMs: this.nowMs });
  }

  /** This world, with other fields. */
  having(fields) {
    return Object.assign(Object.create(this), fields);
  }

  async startAll(pipelines, { once = false, drain = false, timers = false, carry = [], maxOutboxRows } = {}) {
    const topology = await compiled(pipelines, this.file);
    let isDead = false;
    let started = false;
    const step = (name) => {
      if (isDead || this.random.chance(this.faultOdds)) throw new Error(`a fault ${name}`);
    };
    for (const plan of topology.pipelines) {
      const blank = { appended: { rows: [], last: 0 }, table: { rows: new Map(), last: 0 } };
      const own = this.sinks.get(plan.name) ?? this.having(blank);
      this.sinks.set(plan.name, own);
      const kinds = plan.identity ? ['appended', 'table'] : ['appended'];
      const toTopics = plan.sinks.map((sink) => this.topicSink(sink, step));
      plan.sinks = [...kinds.map((kind) => ({ ...own.sink(kind, plan, step), maxOutboxRows })), ...toTopics];
    }
    const write = async (work) => {
      const result = await this.store.write(async (transaction) => {
        const outcome = await work(transaction);
        if (started) step('before a commit');
        return outcome;
      });
      if (started) step('after a commit');
      return result;
    };
    const note = (line) => this.logged.push(line);
    const engine = await startEngine({
      pipelines: topology.pipelines,
      name: 'simulated',
      store: { ...this.store, write },
      topics: { source: (name) => this.having({ partitions: this.topic(name) }).source(step) },
      clock: this.clock,
      log: { info: note, warn: note, error: note },
      print: async () => {},
      once,
      drain,
      timers,
      carry,
    });
    started = true;
    return {
      engine,
      status: (name) => engine.pipelines.get(name).status(),
      rows: (name, query) => rowsOf(engine.pipelines.get(name).snapshot(), query),
      stop: () => this.until(engine.stop()),
      kill: () => {
        isDead = true;
        return this.until(engine.stop());
      },
    };
  }

  /** Runs until the input is handled, and fails if any pipeline has. */
  async runOnce(pipelines, options = {}) {
    const process = await this.startAll(pipelines, { ...options, once: true });
    await this.until(process.engine.ended);
    await process.stop();
    for (const name of Object.keys(pipelines)) {
      const { phase, error } = process.status(name);
      if (phase !== 'stopped') throw new Error(`${name} is ${phase}: ${error}`);
    }
    for (const { brokenPromise } of this.sinks.values()) if (brokenPromise) throw new Error(brokenPromise);
    return process;
  }

  /** Runs for a while among faults, calling `meanwhile` now and then, and ends by a kill or by Ctrl+C. */
  async struggle(process, meanwhile = () => {}) {
    const { random } = this;
    this.faultOdds = random.pick([0, 0.02, 0.1]);
    for (let steps = random.below(80); steps > 0; steps--) {
      if (random.chance(0.1)) meanwhile();
      await this.tick(random.pick([0, 0, 20, 400]));
    }
    const failed = [...process.engine.pipelines.values()]
      .map((each) => each.status())
      .find(({ phase }) => phase === 'failed');
    await (random.chance(0.7) ? process.kill() : process.stop());
    this.faultOdds = 0;
    if (failed) throw new Error(failed.error);
    const surprise = this.logged.find(
      (line) => /will try again|could not emit/.test(line) && !line.includes('a fault'),
    );
    if (surprise) throw new Error(surprise);
  }

  topicSink(plan, step) {
    const partitions = this.topic(plan.topic);
    const write = async ({ columns, batches }) => {
      for (const { number, rows } of batches) {
        step('before a delivery');
        if (number <= (partitions.last ?? 0)) continue;
        partitions.last = number;
        for (const row of rows) this.send(plan.topic, this.random.below(partitions.length), objectOf(columns, row));
      }
      return {};
    };
    return { ...plan, carries: undefined, open: async () => ({ write, close: async () => {} }) };
  }
}

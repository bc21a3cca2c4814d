import { namesOf } from '../../../src/cluster/names.ts';
import { compileTopology } from '../../../src/topology/load.ts';
import { producerFor } from '../chains/producer.ts';
import { ChainWorld } from '../chains/world.ts';
import { Trial } from './trial.ts';
import { ClusterWorld } from './world.ts';

/** A cluster of several topics and pipelines. Each pipeline gets an append sink, and a table sink if it can have one. */
class ChainClusterWorld extends ClusterWorld {
  shards = this.random.pick([1, 2, 2, 3]);
  topics = new Map();
  /** By pipeline: this world, with that pipeline's destinations. */
  sinks = new Map();

  sourceTopic(name) {
    return this.topics.get(name);
  }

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

  async topology(pipelines) {
    const text = JSON.stringify({ kafka: { brokers: 'simulated:1' }, cluster: { shards: this.shards }, pipelines });
    const compiled = await compileTopology(text, { file: 'topology.yaml', env: {} });
    return { compiled, plans: compiled.pipelines, maxOutboxRows: this.random.pick([3, 1000]) };
  }

  pipelinesOf({ plans, maxOutboxRows }, process) {
    return plans.map((plan) => {
      const blank = { appended: { rows: [] }, table: { rows: new Map() }, states: [], ledger: new Map() };
      const own = this.sinks.get(plan.name) ?? this.having(blank);
      this.sinks.set(plan.name, own);
      const kinds = !plan.operator.output.changes ? ['appended'] : plan.identity ? ['table'] : [];
      return { ...plan, sinks: kinds.map((kind) => ({ ...own.sharedSink(kind, plan, process), maxOutboxRows })) };
    });
  }
}

/** One seed's run of a chain in a cluster, on the topics a and b. */
export class ChainTrial extends Trial {
  constructor(seed, { partitions, shards } = {}) {
    super(seed, new ChainClusterWorld(seed));
    this.world.shards = shards ?? this.world.shards;
    for (const topic of ['a', 'b']) this.world.topic(topic, partitions ?? 1 + this.random.below(3));
    this.produce = producerFor(this.world);
  }

  pausable() {
    return this.random.pick(this.topology.plans).name;
  }

  planOf(name) {
    return this.topology.plans.find((plan) => plan.name === name);
  }

  /** Instances come and go among faults, and now and then all are down. */
  async live(mostSteps) {
    const { random } = this;
    for (let lives = 1 + random.below(2); lives > 0; lives--) {
      this.produce(20);
      for (let more = 1 + random.below(3); more > 0; more--) this.add();
      await this.runWithFaults(mostSteps);
      if (lives > 1) await this.stopAll();
    }
  }

  /** Ends all faults, and waits until `isSo`, which may be asynchronous, holds. */
  async settle(what, isSo) {
    const { world } = this;
    this.endFaults();
    for (const untilMs = world.nowMs + 120_000; !(await isSo()); await world.pass(500, 25)) {
      if (world.nowMs > untilMs) throw new Error(`It never came to this: ${what}`);
      this.resume();
      if (world.running.length === 0) this.add();
    }
  }

  /** The shards of a pipeline, as their changelogs have them. */
  async shardsOf(name) {
    const isThere = this.world.latest('simulated.cluster').has(name);
    return isThere ? this.world.restored({ plan: this.planOf(name) }) : [];
  }

  /** A growing result as its sink has it, and a changing one as its state does. */
  async rowsOf(name) {
    if (this.planOf(name).operator.output.changes) return (await this.shardsOf(name)).flatMap(({ rows }) => rows);
    return this.world.sinks.get(name)?.appended.rows.map(({ row }) => row) ?? [];
  }

  /** The same topics, run to their end on one machine. Gives that world and its process. */
  async onOneMachine(pipelines, options) {
    const world = Object.assign(new ChainWorld(1), { topics: this.world.topics });
    return { world, process: await world.runOnce(pipelines, options) };
  }

  /** How many messages the edges still hold. */
  untrimmed() {
    const entries = [...this.world.latest('simulated.cluster').values()].filter(({ isRead }) => isRead);
    return entries
      .flatMap((entry) => this.world.kafka.topics.get(namesOf('simulated', entry).edge.name).partitions)
      .flatMap((partition) => partition.entries.filter(({ transaction }) => transaction.outcome === 'commit')).length;
  }
}

import { LocalCopy } from '../../../src/cluster/changelog/local-copy.ts';
import { Member } from '../../../src/cluster/group/member.ts';
import { noteLatest } from '../../../src/cluster/latest.ts';
import { namesOf } from '../../../src/cluster/names.ts';
import { snapshotOf } from '../../../src/engine/query/snapshot.ts';
import { checkpointOf } from '../../../src/engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../../src/engine/state/compiled-pipeline.ts';
import { memoryStore } from '../../../src/store/memory-store.ts';
import { unpack } from '../../../src/store/packing.ts';
import { sleep } from '../../../src/system/clock.ts';
import { objectOf, planOf, rowsOf, World } from '../world.ts';
import { Kafka } from './kafka.ts';
import { Machine } from './machine.ts';
import { Process } from './process.ts';

export const sessionMs = 2000;

/** Kafka, four machines and shared sinks that the test controls, around real members. */
export class ClusterWorld extends World {
  kafka = new Kafka(this);
  machines = ['a', 'b', 'c', 'd'].map((name) => new Machine(this, `http://${name}`));
  processes = [];
  shards = this.random.pick([1, 2, 3, 3, 4]);
  /** By writer and sink: the last outbox batch that arrived. */
  ledger = new Map();
  /** The ids of the states that have filled the table, oldest first. */
  states = [];
  /** Called with each process that commits the manifest. */
  onEdit = () => {};

  get alive() {
    return this.processes.filter(({ state }) => state !== 'dead');
  }

  get running() {
    return this.processes.filter(({ state }) => state === 'running');
  }

  mayFail(name) {
    if (this.random.chance(this.faultOdds)) throw new Error(`a fault ${name}`);
  }

  committed(process, role) {
    if (role === 'manifest') this.onEdit(process);
  }

  note(line) {
    this.logged.push(`${this.nowMs % 1_000_000} ${line}`);
  }

  /** Ticks until `isSo` holds. */
  async reach(what, isSo, withinMs = 200_000) {
    for (const untilMs = this.nowMs + withinMs; !isSo(); await this.tick(this.random.pick([0, 5, 30, 100]))) {
      if (this.nowMs > untilMs) throw new Error(`It never came to this: ${what}`);
    }
  }

  clusterContextOf(process, label) {
    const say = (line) => process.state !== 'dead' && this.note(`${label}: ${line}`);
    const clusterLog = this.kafka.clusterLogFor(process);
    const log = { info: say, warn: say, error: say };
    return { name: 'simulated', shards: this.shards, sessionMs, clusterLog, clock: process.clock, log };
  }

  /** The partitions of a topic that pipelines read, or undefined. */
  sourceTopic(name) {
    return name === 'events' ? this.partitions : undefined;
  }

  /** This world, with other fields. */
  having(fields) {
    return Object.assign(Object.create(this), fields);
  }

  /** The plans that a process runs, with this world's sinks. */
  pipelinesOf({ plan, sinks, maxOutboxRows }, process) {
    const sinksOf = (names) => names.map((name) => ({ ...this.sharedSink(name, plan, process), maxOutboxRows }));
    const own = {
      ...plan,
      sinks: sinksOf(sinks.filter((name) => name !== 'rejected')),
      rejects: { ...plan.rejects, sinks: sinksOf(sinks.filter((name) => name === 'rejected')) },
    };
    return [own];
  }

  /** Starts an instance. When it ends by itself, its `outcome` is the pipelines that failed, or an error. */
  launch(machine, topology, { once = false, drain = false, carry = [] } = {}) {
    const process = new Process(this);
    const clusterContext = this.clusterContextOf(process, `${machine.url}#${this.processes.push(process)}`);
    const source = (topic, { partition }) =>
      this.having({ partitions: this.sourceTopic(topic) }).source(
        () => this.mayFail('of the source'),
        process.clock,
        partition,
      );
    const disk = machine.diskFor(process);
    const member = new Member({
      ...clusterContext,
      pipelines: this.pipelinesOf(topology, process),
      topics: { source },
      disk,
      once,
      drain,
      carry,
    });
    const stop = async () => {
      process.isStopping = true;
      await member.stop();
      process.kill();
    };
    const end = (outcome) => {
      if (process.isStopping) return;
      clusterContext.log.info(`ended: ${outcome}`);
      process.outcome = outcome;
      return stop();
    };
    machine.process = Object.assign(process, {
      member,
      local: member.pipelines.get('main'),
      stop,
      log: clusterContext.log,
    });
    clusterContext.log.info('starts');
    member.run(machine.url).then(end, end);
    return process;
  }

  async topology(pipeline, sinks) {
    return { plan: await planOf(pipeline), sinks, maxOutboxRows: this.random.pick([3, 1000]) };
  }

  /** The latest value of each key of a compacted topic. */
  latest(topic) {
    const latest = new Map();
    if (this.kafka.topics.has(topic)) noteLatest(latest, this.kafka.partition(topic, 0).fetch(0).records);
    return new Map(Array.from(latest, ([key, bytes]) => [key, unpack(bytes)]));
  }

  /** By source partition: the offset up to which folding has been committed. */
  folded() {
    const { entries } = this.kafka.partition(
      namesOf('simulated', this.latest('simulated.cluster').get('main')).topics.board.name,
      0,
    );
    return this.partitions.map((_, number) => {
      const last = entries.findLast(
        ({ name, transaction }) => name === `fold:${number}` && transaction.outcome === 'commit',
      );
      return last ? unpack(last.value).standing.offset : 0;
    });
  }

  /** Each shard, as a new machine would restore it. */
  restored({ plan }) {
    const entry = this.latest('simulated.cluster').get(plan.name);
    const compiled = new CompiledPipeline(plan, entry.generation, this.clock);
    const restore = async (partition) => {
      const copy = new LocalCopy(memoryStore(), entry.id, this.clock);
      await copy.catchUp([partition.fetch(0)]);
      return { ...checkpointOf(compiled.view(copy.hold())), rows: rowsOf(snapshotOf(copy.hold(), compiled)) };
    };
    return Promise.all(
      this.kafka.topics.get(namesOf('simulated', entry).topics.changelog.name).partitions.map(restore),
    );
  }

  sharedSink(name, plan, process) {
    const open = async ({ storeId, fill, signal }) => {
      const writer = `${storeId} ${name}`;
      if (!this.states.includes(fill.table)) this.states.push(fill.table);
      const turn = this.states.indexOf(fill.table) * 1000 + fill.turn;
      const take = (batch, columns) => {
        if (batch.number <= (this.ledger.get(writer) ?? 0)) return;
        this.ledger.set(writer, batch.number);
        if (name === 'table') this.fillTable(batch, columns, plan.identity, turn);
        else for (const row of batch.rows) this[name].rows.push({ state: fill.table, row: objectOf(columns, row) });
      };
      const write = async ({ columns, batches }) => {
        if (this.faultOdds > 0) await sleep(process.clock, this.random.pick([0, 0, 0, 900]), signal);
        for (const batch of batches) await process.attempt('a delivery', () => take(batch, columns));
        return {};
      };
      return { write, close: async () => {} };
    };
    return { kind: name, id: name, mode: name === 'table' ? 'table' : 'append', takes: 'batches', open };
  }

  /** A new `clear` drops the rows of every shard. Batches from an earlier backfill are ignored. */
  fillTable(batch, columns, identity, turn) {
    if (turn < this.table.turn) return;
    if (batch.clear) this.table.turn = turn;
    if (turn !== this.table.turn) this.violation = 'Rows came before the table had been emptied for them';
    this.mirror(batch, columns, identity);
  }

  /** The rows that an append sink has from the present state. */
  received(sink) {
    const { id } = this.latest('simulated.cluster').get('main');
    return this[sink].rows.filter(({ state }) => state === id).map(({ row }) => row);
  }
}

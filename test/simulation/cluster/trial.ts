import { expect } from 'vitest';
import { removalsKeptMs } from '../../../src/cluster/cluster-log.ts';
import { eventMaker } from '../jobs.ts';
import { rowsOf } from '../world.ts';
import { ClusterWorld, sessionMs } from './world.ts';

const inTransaction = ['fences', 'begins', 'writes', 'commits'];
const calls = [
  ...['fold', 'merge'].flatMap((role) => inTransaction.map((doing) => `${role} ${doing}`)),
  ...['a delivery', 'a delivery', 'a local commit', 'a fetch', 'the group', 'clear fences', 'clear commits'],
  ...['manifest fences', 'manifest commits'],
];
/** Longer than a trigger, and than a watermark takes to reach every shard. */
const calmMs = 2500;

/** The faults and inputs of one seed's run of a cluster. */
export class Trial {
  /** What instances are started with. */
  topology = undefined;
  options = {};
  addsPartitions = false;
  /** Called now and then. */
  watch = () => {};

  constructor(seed, world = new ClusterWorld(seed, 1 + (seed % 3))) {
    this.world = world;
    this.random = this.world.random;
    this.world.maxChunk = this.random.pick([1, 4, 50]);
    this.nextEvent = eventMaker(this.random);
  }

  produce(most) {
    const { world, random } = this;
    for (let left = random.below(most); left > 0; left--)
      world.produce(random.below(world.partitions.length), this.nextEvent());
  }

  /** Starts an instance on a free machine, if there is one. Its disk is kept, wiped or rolled back. */
  add(options = this.options) {
    const { world, random, topology } = this;
    const machine = random.pick(world.machines.filter(({ process }) => !process || process.state === 'dead'));
    if (!machine) return undefined;
    if (random.chance(0.25)) machine.histories.clear();
    else if (random.chance(0.3)) machine.rollBack();
    return Object.assign(world.launch(machine, topology, options), { topology });
  }

  /** Injects a fault into a process, at once or at its next call of a random kind. */
  strike(process, what, inject) {
    const name = this.random.pick([undefined, this.random.pick(calls), this.random.pick(calls)]);
    const noted = () => {
      process.log.info(`${what} at ${name}`);
      inject();
    };
    if (name) process.trap = { name, inject: noted };
    else noted();
  }

  injectFault() {
    const { world, random } = this;
    const process = random.pick(world.running);
    const later = (action) => world.clock.after(random.pick([300, sessionMs, 1.5 * sessionMs, 3 * sessionMs]), action);
    const freeze = () =>
      this.strike(process, 'frozen', () => {
        process.freeze();
        later(() => process.isHeldOver || process.thaw());
      });
    const cutOff = () => {
      process.log.info('cut off');
      process.isCutOff = true;
      later(() => Object.assign(process, { isCutOff: false }));
    };
    const pause = () => {
      const name = this.pausable();
      for (const { member } of world.running) member.pipelines.get(name)?.pause();
      later(() => this.resume());
    };
    const grow = () => this.addsPartitions && world.partitions.length < 5 && world.partitions.push([]);
    const kill = () => this.strike(process, 'killed', () => process.kill());
    const stop = () => this.strike(process, 'stopped', process.stop);
    const add = () => this.add();
    random.pick(process ? [add, add, add, freeze, freeze, freeze, kill, kill, stop, cutOff, pause, grow] : [add])();
  }

  pausable() {
    return 'main';
  }

  resume() {
    for (const { member } of this.world.running)
      for (const local of member.pipelines.values()) if (local.isPaused) local.resume();
  }

  /** Runs among faults, with records arriving. */
  async runWithFaults(mostSteps) {
    const { world, random } = this;
    world.faultOdds = random.pick([0, 0.003, 0.02]);
    for (let steps = random.below(mostSteps); steps > 0; steps--) {
      if (random.chance(0.04)) this.produce(8);
      if (random.chance(0.025)) this.injectFault();
      if (random.chance(0.03)) world.kafka.compact();
      await world.tick(random.pick([0, 5, 30, 100]));
      if (steps % 20 === 0) this.watch();
    }
    world.faultOdds = 0;
  }

  endFaults() {
    for (const process of this.world.alive) {
      Object.assign(process, { trap: undefined, isCutOff: false });
      process.thaw();
    }
  }

  /** Ends all faults, and waits until every record is merged and delivered. Gives each shard as its owner shows it. */
  async recover() {
    const { world } = this;
    this.endFaults();
    const owners = () =>
      Array.from({ length: world.shards }, (_, shard) =>
        world.running.flatMap(({ local }) => local.shard(shard) ?? []),
      );
    const isDone = ({ phase, partitions, sinks }) =>
      phase === 'running' &&
      world.partitions.every(({ length }, number) => partitions[number]?.position === length) &&
      sinks.every(({ backlogRows }) => backlogRows === 0);
    let [troubledAtMs, lookedAtMs] = [world.nowMs, 0];
    await world.reach('no lag', () => {
      if (world.nowMs - lookedAtMs < 250) return false;
      lookedAtMs = world.nowMs;
      this.resume();
      if (world.running.length === 0) this.add();
      if (!owners().every((all) => all.length === 1 && isDone(all[0].status()))) troubledAtMs = world.nowMs;
      return world.nowMs - troubledAtMs >= calmMs;
    });
    this.watch();
    return owners().map(([owner]) => ({ ...owner.status(), rows: rowsOf(owner.snapshot()) }));
  }

  /** Kills or stops every instance, except those that are to stay frozen. */
  async stopAll() {
    const { world, random } = this;
    const leaving = world.alive.filter(({ isHeldOver }) => !isHeldOver);
    for (const process of leaving) {
      process.trap = undefined;
      if (process.state === 'running' && random.chance(0.5)) void process.stop();
      else process.kill();
    }
    await world.reach('a full stop', () => leaving.every(({ state }) => state === 'dead'));
  }

  emptyGroup() {
    return this.world.reach('an empty group', () => this.world.kafka.group.members.size === 0);
  }

  /** Lets so much time pass that compaction drops tombstones. */
  async rest() {
    await this.world.tick(removalsKeptMs + 1);
    await this.world.pass(200);
    this.world.kafka.compact();
  }

  /** Runs `--once --drain`, and gives each shard as its changelog has it. */
  async finish() {
    await this.runOnce(true);
    return this.world.restored(this.topology);
  }

  /** Stops every instance, and runs `--once`. */
  async runOnce(drain) {
    const { world } = this;
    for (const process of world.alive) process.isHeldOver = false;
    await this.stopAll();
    await this.emptyGroup();
    const process = this.add({ ...this.options, once: true, drain });
    await world.reach('the end of one run', () => process.state === 'dead');
    expect(process.outcome).toEqual([]);
    expect(world.violation).toBeUndefined();
    world.kafka.compact();
  }
}

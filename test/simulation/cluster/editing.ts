import { expect } from 'vitest';
import { resetInCluster } from '../../../src/cluster/manifest/reset.ts';
import { Process } from './process.ts';
import { Trial } from './trial.ts';

/** Where a freeze leaves an instance about to write. */
const awkwardCalls = ['fold fences', 'merge fences', 'clear fences', 'fold commits', 'merge begins', 'a delivery'];

/** A trial of edits between full stops. A frozen instance may be held over, to thaw under the next topology. */
export class Editing extends Trial {
  async reset() {
    const { world } = this;
    await this.emptyGroup();
    await world.until(resetInCluster(world.siteOf(new Process(world), 'reset'), 'main'));
  }

  /** Starts `topology`, struggles and comes to a full stop. Gives the refusal, if there was one. */
  async tryOut(topology, options) {
    const { world, random } = this;
    Object.assign(this, { topology, options });
    await this.emptyGroup();
    const [before, sleepers, first] = [this.written(), world.alive, this.add()];
    if (sleepers.length === 0 && random.chance(0.1)) this.freezeAt(first, 'manifest commits');
    await world.reach('a start', () => first.state !== 'running' || first.share.all.length > 0);
    Object.assign(first, { trap: undefined, isHeldOver: first.state === 'frozen' });
    if (first.isHeldOver) return undefined;
    if (first.outcome) {
      expect(first.outcome.message).toContain('Nothing was touched');
      if (sleepers.length === 0) expect(this.written()).toEqual(before);
      return first.outcome.message;
    }
    // A task that is slow to take over leaves a sleeper room.
    if (random.chance(0.5)) first.slowCall = random.pick(['merge fences', 'fold fences']);
    for (const process of sleepers) world.clock.after(random.pick([0, 100, 500, 1500]), () => process.thaw());
    await this.struggle(random.pick([20, 150, 500]));
    for (const process of sleepers) process.kill();
    if (world.running.length > 0 && random.chance(0.8)) await this.putToSleep(random.pick(world.running));
    await this.stopAll();
  }

  freezeAt(process, name) {
    process.trap = { name, befall: () => process.freeze() };
  }

  /** Faults make its tasks start over, and so fence. */
  async putToSleep(process) {
    const { world, random } = this;
    const untilMs = world.nowMs + random.pick([0, 3000, 3000]);
    process.isHeldOver = true;
    this.freezeAt(process, random.pick(awkwardCalls));
    this.produce(8);
    world.faultOdds = 0.03;
    await world.reach('a freeze', () => process.state !== 'running' || world.nowMs >= untilMs);
    world.faultOdds = 0;
    process.log.info(`held over, ${process.trap ? 'at rest' : 'about to write'}`);
    process.freeze();
  }

  /** Without abort markers: a refused start may fence a dead owner, which aborts what that left open. */
  written() {
    return Array.from(this.world.kafka.topics.values(), ({ partitions }) =>
      partitions.map(({ start, end, aborts }) => [start, end - aborts]),
    );
  }
}

import { expect } from 'vitest';
import { resetInCluster } from '../../../src/cluster/manifest/reset.ts';
import { Process } from './process.ts';
import { Trial } from './trial.ts';

/** The calls at which a freeze leaves an instance about to write. */
const writingCalls = ['fold fences', 'merge fences', 'clear fences', 'fold commits', 'merge begins', 'a delivery'];

/** A trial that edits the topology between full stops. An instance may stay frozen until the next topology runs. */
export class EditTrial extends Trial {
  async reset() {
    const { world } = this;
    await this.emptyGroup();
    await world.until(resetInCluster(world.clusterContextOf(new Process(world), 'reset'), 'main'));
  }

  /** Runs `topology` among faults, then stops every instance. Returns the refusal, if the edit was refused. */
  async tryOut(topology, options) {
    const { world, random } = this;
    Object.assign(this, { topology, options });
    await this.emptyGroup();
    const [before, frozen, first] = [this.written(), world.alive, this.add()];
    if (frozen.length === 0 && random.chance(0.1)) this.freezeAt(first, 'manifest commits');
    await world.reach('a start', () => first.state !== 'running' || first.local.all.length > 0);
    Object.assign(first, { trap: undefined, isHeldOver: first.state === 'frozen' });
    if (first.isHeldOver) return undefined;
    if (first.outcome) {
      expect(first.outcome.message).toContain('Nothing was touched');
      if (frozen.length === 0) expect(this.written()).toEqual(before);
      return first.outcome.message;
    }
    // A slow take-over gives a thawed instance time to write.
    if (random.chance(0.5)) first.slowCall = random.pick(['merge fences', 'fold fences']);
    for (const process of frozen) world.clock.after(random.pick([0, 100, 500, 1500]), () => process.thaw());
    await this.runWithFaults(random.pick([20, 150, 500]));
    for (const process of frozen) process.kill();
    if (world.running.length > 0 && random.chance(0.8)) await this.freezeAcrossEdit(random.pick(world.running));
    await this.stopAll();
  }

  freezeAt(process, name) {
    process.trap = { name, inject: () => process.freeze() };
  }

  /** Freezes an instance until the next topology. Faults restart its tasks, so that it can be caught as it fences. */
  async freezeAcrossEdit(process) {
    const { world, random } = this;
    const untilMs = world.nowMs + random.pick([0, 3000, 3000]);
    process.isHeldOver = true;
    this.freezeAt(process, random.pick(writingCalls));
    this.produce(8);
    world.faultOdds = 0.03;
    await world.reach('a freeze', () => process.state !== 'running' || world.nowMs >= untilMs);
    world.faultOdds = 0;
    process.log.info(`held over, ${process.trap ? 'at rest' : 'about to write'}`);
    process.freeze();
  }

  /** The extent of every partition, less abort markers: a refused start may abort a dead owner's open transaction. */
  written() {
    return Array.from(this.world.kafka.topics.values(), ({ partitions }) =>
      partitions.map(({ start, end, aborts }) => [start, end - aborts]),
    );
  }
}

import { startMs } from '../world.ts';

const hourMs = 3_600_000;

/** Makes a job's input. Each record has two times, `t` and `u`, that lie about a day apart. */
export class Feed {
  latestMs = startMs - 720 * hourMs;
  count = 0;

  /** `isTidy` keeps times apart and within the least delay. `isSealed` keeps each record after the last beat. */
  constructor(world, partitions, { isTidy, isSealed }) {
    Object.assign(this, { world, isTidy, isSealed, beatMs: -Infinity });
    world.topic('events', partitions);
    this.partitions = Array.from({ length: partitions }, () => []);
  }

  send(partition, k, v, t, marks = {}) {
    const record = { k, id: this.count++, v, t, u: t - 24 * hourMs, ...marks };
    this.world.send('events', partition, record);
    this.partitions[partition].push(record);
  }

  sendSome(most) {
    const { random } = this.world;
    const lagMs = () => random.pick(this.isTidy ? [0, 500] : [0, 0, 0, 500, 1000, 2500, 8000]);
    for (let left = random.below(most); left > 0; left--) {
      this.latestMs += this.isTidy ? random.pick([1001, 2501]) : random.pick([0, 500, 1000, 2500]);
      const [t, u] = [lagMs(), lagMs()].map((ms) =>
        Math.max(this.latestMs - ms, this.isSealed ? this.beatMs + 1 : -Infinity),
      );
      const partition = random.below(this.partitions.length);
      this.send(partition, random.pick(['x', 'y', 'z']), random.pick([1, 2, 3, 4, 5]), t, { u: u - 24 * hourMs });
    }
  }

  /** A record for each partition, in the last millisecond of every window, and after all earlier timers. */
  beat(afterMs = 0) {
    this.latestMs = (Math.floor((this.latestMs + afterMs) / 60_000) + 2) * 60_000;
    this.beatMs = this.latestMs - 1;
    for (const partition of this.partitions.keys()) this.send(partition, 'beat', 0, this.beatMs, { id: -1 });
  }

  /** A record that is in time by the delay, and late because the watermark has jumped. */
  sendStraggler() {
    this.send(this.world.random.below(this.partitions.length), 'x', 5, this.beatMs - 1, { isBehindJump: true });
  }

  sendAhead() {
    const marks = { u: this.latestMs - 24 * hourMs, isAhead: true };
    this.send(this.world.random.below(this.partitions.length), 'y', 5, this.world.nowMs + 2 * hourMs, marks);
  }

  get hasDecisions() {
    return this.partitions.flat().some(({ isAhead, isBehindJump }) => isAhead || isBehindJump);
  }
}

import { startMs } from '../world.ts';
import { delayMs } from './stages.ts';

/** Gives a function that sends fewer than `most` records to the topics a and b. */
export function producerFor(world) {
  const { random } = world;
  const orNull = (value) => (random.chance(0.1) ? null : value);
  let latestMs = startMs - 600_000;
  // Times repeat, and come out of order by less than the delay, so that nothing is late.
  return (most) => {
    for (let left = random.below(most); left > 0; left--) {
      latestMs += random.pick([0, 0, 500, 1000, 2500]);
      const topic = random.pick(['a', 'b']);
      const t = latestMs - random.pick([0, 0, 500, delayMs]);
      const record = {
        k: orNull(random.pick(['x', 'y', 'z', 'é'])),
        j: orNull(random.below(4)),
        v: orNull(random.below(6) - 1),
        t,
      };
      world.send(topic, random.below(world.topic(topic).length), record);
    }
  };
}

import { expect } from 'vitest';
import { overviewKey } from '../../../src/cluster/manifest/manifest.ts';

/** The calls at which a freeze leaves an instance about to write. */
const writingCalls = [
  'fold fences',
  'merge fences',
  'fold commits',
  'merge begins',
  'rebuild commits',
  'manifest commits',
];

export const isRebuilding = (world) => Boolean(world.latest('simulated.cluster').get(overviewKey)?.rebuild);

const hasBegun = ({ member }) => [...member.pipelines.values()].some((local) => local.all.length > 0 || local.rebuild);

/**
 * Stops every instance, but for one that may stay frozen, and runs `topology` among faults. A rebuild may or may not
 * have ended by then. Returns the refusal, if the edit was refused.
 */
export async function restart(trial, topology, mostSteps) {
  const { world, random } = trial;
  const frozen = random.chance(0.4) ? random.pick(world.running) : undefined;
  if (frozen) {
    const untilMs = world.nowMs + 1500;
    Object.assign(frozen, {
      isHeldOver: true,
      trap: { name: random.pick(writingCalls), inject: () => frozen.freeze() },
    });
    await world.reach('a freeze', () => frozen.state !== 'running' || world.nowMs >= untilMs);
    frozen.freeze();
  }
  const { canReplay } = world;
  await trial.stopAll();
  await trial.emptyGroup();
  trial.topology = topology;
  const first = trial.add();
  await world.reach('a start', () => first.state !== 'running' || hasBegun(first));
  world.canReplay = true;
  if (first.outcome) {
    const { message } = first.outcome;
    expect([canReplay, message]).toEqual([false, expect.stringContaining('Nothing was touched')]);
    first.outcome = undefined;
    frozen?.kill();
    return message;
  }
  // It wakes into the rebuild, or after it, and must then end.
  if (frozen) world.clock.after(random.pick([0, 500, 2000, 6000]), () => frozen.thaw());
  for (let more = random.below(3); more > 0; more--) trial.add();
  await trial.runWithFaults(mostSteps);
  if (frozen) Object.assign(frozen, { isHeldOver: false, outcome: undefined }).kill();
  if (random.chance(0.5)) await untilSwitched(trial);
  return undefined;
}

export async function untilSwitched(trial) {
  const { world } = trial;
  trial.endFaults();
  await world.reach('the switch', () => {
    trial.resume();
    if (world.running.length === 0) trial.add();
    return !isRebuilding(world);
  });
  await world.pass(1500, 25);
}

/** No instance gave up, and none failed in a way that no fault explains. */
export function expectNoSurprise(world) {
  const outcomes = world.processes.flatMap(({ outcome }) => outcome ?? []);
  expect(outcomes.filter(({ message }) => !/Restart it with the new file|another topology/.test(message))).toEqual([]);
  expect(world.logged.filter((line) => /out of range|Cannot read|is not a function|[iI]nvariant/.test(line))).toEqual(
    [],
  );
  expect([world, ...(world.sinks?.values() ?? [])].flatMap(({ violation }) => violation ?? [])).toEqual([]);
}

// The conformance suite's second half: the state folder and the destination disagree about the past.
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { folderWith, type RunningWeir, startWeir } from '../support/weir.ts';
import { destinationKinds, type Mode } from './destinations.ts';
import { Job } from './job.ts';

const timeout = 240_000;
const modes: Mode[] = ['append', 'table'];

const inRounds = (lines: string[], ...rounds: number[]) =>
  lines.filter((line) => rounds.includes(Number(line.split(' ')[2])));

async function statusOf(weir: RunningWeir, job: Job, mode: Mode) {
  const { counts, sinks } = await (await fetch(`${await weir.adminUrl()}/v1/pipelines/${job.nameOf(mode)}`)).json();
  return { ...sinks[0], isDelivered: counts.records === job.round * 12 && !sinks[0].backlog && !sinks[0].error };
}

function until(weir: RunningWeir, what: string, holds: () => Promise<unknown>) {
  return eventually(what, holds).catch((error) => {
    throw new Error(`${error.message}. weir logged: ${weir.stderr().slice(-3000)}`);
  });
}

/** The table may be absent for a moment. */
const isRight = async (job: Job) => String(await job.found('table').catch(() => '')) === String(job.expected('table'));

describe.each(destinationKinds.filter(({ isDurable }) => isDurable))('$name', (kind) => {
  const it = test.skipIf(kind.skip);

  async function newJob(wanted = modes) {
    const folder = folderWith();
    const destination = await kind.create(folder, false);
    return { job: new Job(folder, destination, wanted), destination, state: join(folder, '.weir') };
  }

  it('a folder that is rolled back loses no row, and says so', { timeout }, async () => {
    const { job, state } = await newJob();
    job.feed();
    await job.run();
    cpSync(state, `${state}.copy`, { recursive: true });
    for (let runs = 0; runs < 2; runs++) {
      job.feed();
      expect(await job.run()).not.toMatch(/disagrees|filled again/);
    }
    rmSync(state, { recursive: true });
    cpSync(`${state}.copy`, state, { recursive: true });
    job.feed();
    const logged = await job.run();
    await job.expectDelivered('table');
    const [found, expected] = [await job.found('append'), job.expected('append')];
    expect([...new Set(found)]).toEqual(expected);
    expect(inRounds(found, 1, 4)).toEqual(inRounds(expected, 1, 4));
    expect(logged).toMatch(found.length > expected.length ? /Rows may be repeated/ : /ahead of the state folder/);
  });

  it('a destination that has gone back is filled again, or its missing rows are named', { timeout }, async ({
    skip,
  }) => {
    const { job, destination } = await newJob();
    if (!destination.save) return skip();
    job.feed();
    await job.run();
    const restorers = [];
    for (const mode of modes) restorers.push(await destination.save(job.nameOf(mode), mode));
    job.feed();
    job.feed();
    await job.run();
    for (const restore of restorers) await restore();
    expect(await job.run()).toMatch(/Rows are missing/);
    await job.expectDelivered('table');
    job.feed();
    expect(await job.run()).not.toMatch(/disagrees|filled again/);
    await job.expectDelivered('table');
    expect(await job.found('append')).toEqual(inRounds(job.expected('append'), 1, 4));
  });

  it.for(['empty', 'drop'] as const)(
    '%s while weir runs: the table comes back whole',
    { timeout },
    async (mishap, { skip }) => {
      const { job, destination } = await newJob();
      if (!destination[mishap]) return skip();
      const weir = startWeir(['run'], { cwd: job.folder });
      const delivered = () =>
        until(weir, 'the delivery', async () => (await statusOf(weir, job, 'append')).isDelivered && isRight(job));
      job.feed();
      job.feed();
      await delivered();
      for (const mode of modes) await destination[mishap](job.nameOf(mode), mode);
      // A write must notice the one, and the inspection of an idle sink the other.
      if (mishap === 'drop') await until(weir, 'the refill', () => isRight(job));
      job.feed();
      await delivered();
      expect(await job.found('append')).toEqual(inRounds(job.expected('append'), 3));
      const { discrepancy } = await statusOf(weir, job, 'append');
      if (!kind.isRotated)
        expect(discrepancy).toMatchObject({ kind: 'missing', message: expect.stringContaining('24 rows') });
      if (kind.hasOwner) expect((await statusOf(weir, job, 'table')).refills).toBeGreaterThan(0);
      expect((await weir.stop()).status).toBe(0);
    },
  );

  it('of two copies with their own folders, the later keeps the table right', { timeout }, async () => {
    const { job } = await newJob(['table']);
    const old = startWeir(['run'], { cwd: job.folder });
    job.feed();
    await until(old, 'the first table', () => isRight(job));
    const next = startWeir(['run', '--state', 'next-state'], { cwd: job.folder });
    await until(next, 'the second table', async () => (await statusOf(next, job, 'table')).isDelivered);
    job.feed();
    if (kind.hasOwner) {
      await until(old, 'the old copy to stop', async () => (await statusOf(old, job, 'table')).displaced);
      expect(old.stderr()).toMatch(/has taken its destination over/);
    }
    await old.stop();
    job.feed();
    await until(next, 'the last table', () => isRight(job));
    await next.stop();
    // The deployment is undone, and the old copy takes the table back.
    job.feed();
    await job.run();
    await job.expectDelivered('table');
  });
});

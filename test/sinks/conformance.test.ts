import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { folderWith, startWeir } from '../support/weir.ts';
import { destinationKinds, type Mode } from './destinations.ts';
import { Job } from './job.ts';

/** Before a delivery, at steps within it, and after it. */
const killSteps = [...(process.env.WEIR_TEST_LONG ? [0, 1, 4, 9, 20] : [0, 4]), Number.POSITIVE_INFINITY];
const timeout = 240_000;

describe.each(destinationKinds)('$name', ({ name, skip, canBeDown, create }) => {
  test.skipIf(skip).each<Mode>(['append', 'table'])(
    '%s mode is exact after kill -9 before, during and after a delivery',
    { timeout },
    async (mode) => {
      const folder = folderWith();
      const job = new Job(folder, await create(folder, false), [mode], name !== 'embedded topic');
      for (const step of killSteps) {
        job.feed();
        await job.run(step);
      }
      job.feed();
      await job.run();
      await job.expectDelivered(mode);
    },
  );

  if (!canBeDown) return;
  test.skipIf(skip)('an outage shows in the API, and costs no row', { timeout }, async () => {
    const folder = folderWith();
    const destination = await create(folder, true);
    const modes: Mode[] = ['append', 'table'];
    const job = new Job(folder, destination, modes);
    const weir = startWeir(['run'], { cwd: folder });
    const url = await weir.adminUrl();
    const untilBoth = (what: string, holds: (pipeline: Status) => boolean) =>
      eventually(
        what,
        async () => {
          const replies = await Promise.all(modes.map((mode) => fetch(`${url}/v1/pipelines/${job.nameOf(mode)}`)));
          return ((await Promise.all(replies.map((reply) => reply.json()))) as Status[]).every(holds);
        },
        // Past weir's patience with a Kafka request, 15 s, and the longest back-off, 10 s.
        60_000,
      ).catch((error) => {
        throw new Error(`${error.message}. weir logged: ${weir.stderr().slice(-3000)}`);
      });
    const isDelivered = ({ counts: { records }, sinks: [sink] }: Status) =>
      records === job.round * 12 && !sink.backlog && !sink.error;
    job.feed();
    await untilBoth('the first delivery', isDelivered);
    await destination.halt?.();
    job.feed();
    await untilBoth("the sinks' errors", ({ sinks: [sink] }) => Boolean(sink.error));
    await destination.resume?.();
    job.feed();
    await untilBoth('the last delivery', isDelivered);
    expect((await weir.stop()).status).toBe(0);
    for (const mode of modes) await job.expectDelivered(mode);
  });
});

interface Status {
  counts: { records: number };
  sinks: { backlog: number; error: string | null }[];
}

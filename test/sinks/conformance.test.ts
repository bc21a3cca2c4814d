import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { folderWith, startWeir, unbundledCommand } from '../support/weir.ts';
import { type Destination, destinationKinds, type Mode } from './destinations.ts';
import { freshName } from './harness.ts';

const killer = new URL('kill-at.mjs', import.meta.url).href;
/** Before a delivery, at steps within it, and after it. */
const killSteps = [0, 1, 4, 9, 20, Number.POSITIVE_INFINITY];
/** Neighbours from here on are the same double. */
const firstKey = 2n ** 53n;

/** A topology with one sink in each of `modes`, its input so far, and what each sink should hold by now. */
class Job {
  private readonly name = freshName();
  private readonly events: { key: bigint; n: number; round: number }[] = [];
  private printed = '';
  round = 0;

  constructor(
    readonly folder: string,
    private readonly destination: Destination,
    modes: Mode[],
    /** Keys leave the table as they are seen a third time. */
    private readonly losesRows = true,
  ) {
    const table = {
      key: 'key',
      aggregate: { n: 'count(*)', round: 'max(round)' },
      ...(losesRows && { then: [{ where: 'n < 3' }] }),
    };
    const pipelineOf = (mode: Mode) => ({
      from: { file: 'in', watch: true },
      fields: { key: 'int', n: 'int', round: 'int' },
      ...(mode === 'table' && table),
      to: [{ ...destination.options(this.nameOf(mode)), mode }],
    });
    const pipelines = Object.fromEntries(modes.map((mode) => [this.nameOf(mode), pipelineOf(mode)]));
    const topology = { name: this.name, admin: { port: 0 }, kafka: { brokers: destination.kafka ?? '' }, pipelines };
    writeFileSync(join(folder, 'topology.yaml'), JSON.stringify(topology));
    mkdirSync(join(folder, 'in'));
  }

  nameOf(mode: Mode): string {
    return `${this.name}_${mode}`;
  }

  /** Each round has twelve keys: four new ones, and eight from the two rounds before. */
  feed(): void {
    const round = ++this.round;
    const events = Array.from({ length: 12 }, (_, n) => ({ key: firstKey + BigInt((round - 1) * 4 + n), n, round }));
    this.events.push(...events);
    writeFileSync(
      join(this.folder, 'next'),
      events.map(({ key, n }) => `{"key":${key},"n":${n},"round":${round}}\n`).join(''),
    );
    renameSync(join(this.folder, 'next'), join(this.folder, 'in', `${round}.jsonl`));
  }

  async run(killStep?: number): Promise<void> {
    const env = { NODE_OPTIONS: `--import=${killer}`, KILL_ROUND: String(this.round), KILL_STEP: String(killStep) };
    const options = { cwd: this.folder, ...(killStep !== undefined && { env, command: unbundledCommand }) };
    const { status, stdout, stderr } = await startWeir(['run', '--once'], options).ended;
    expect(status, `at step ${killStep}: ${stderr}`).toBe(killStep === undefined ? 0 : null);
    this.printed += stdout;
  }

  async expectDelivered(mode: Mode): Promise<void> {
    const totals = new Map<bigint, { key: bigint; n: number; round: number }>();
    for (const { key, round } of this.events) totals.set(key, { key, n: (totals.get(key)?.n ?? 0) + 1, round });
    const rows = mode === 'append' ? this.events : [...totals.values()].filter(({ n }) => n < 3 || !this.losesRows);
    const found = await this.destination.read(this.nameOf(mode), mode, this.printed);
    expect(found.sort()).toEqual(rows.map(({ key, n, round }) => `${key} ${n} ${round}`).sort());
  }
}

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

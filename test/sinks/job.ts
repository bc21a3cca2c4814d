import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { startWeir, unbundledCommand } from '../support/weir.ts';
import type { Destination, Mode } from './destinations.ts';
import { freshName } from './harness.ts';

const killer = new URL('kill-at.mjs', import.meta.url).href;
/** Neighbours from here on are the same double. */
const firstKey = 2n ** 53n;

/** A topology with one sink in each of `modes`, its input so far, and what each sink should hold by now. */
export class Job {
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
    writeFileSync(join(folder, 'topology.yaml'), JSON.stringify({ ...topology, ...destination.settings }));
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

  /** Returns what weir logged. */
  async run(killStep?: number): Promise<string> {
    const env = { NODE_OPTIONS: `--import=${killer}`, KILL_ROUND: String(this.round), KILL_STEP: String(killStep) };
    const options = { cwd: this.folder, ...(killStep !== undefined && { env, command: unbundledCommand }) };
    const { status, stdout, stderr } = await startWeir(['run', '--once'], options).ended;
    expect(status, `at step ${killStep}: ${stderr}`).toBe(killStep === undefined ? 0 : null);
    this.printed += stdout;
    return stderr;
  }

  /** What the sink should hold, as sorted lines. */
  expected(mode: Mode): string[] {
    const totals = new Map<bigint, { key: bigint; n: number; round: number }>();
    for (const { key, round } of this.events) totals.set(key, { key, n: (totals.get(key)?.n ?? 0) + 1, round });
    const rows = mode === 'append' ? this.events : [...totals.values()].filter(({ n }) => n < 3 || !this.losesRows);
    return rows.map(({ key, n, round }) => `${key} ${n} ${round}`).sort();
  }

  async found(mode: Mode): Promise<string[]> {
    return (await this.destination.read(this.nameOf(mode), mode, this.printed)).sort();
  }

  async expectDelivered(mode: Mode): Promise<void> {
    expect(await this.found(mode)).toEqual(this.expected(mode));
  }
}

import { expect } from 'vitest';
import type { Ended } from '../support/child.ts';
import { eventually } from '../support/eventually.ts';
import { folderWith, type RunningWeir, runWeir, startWeir } from '../support/weir.ts';
import { freshName } from './outside.ts';

export interface Total {
  division: string;
  count: number;
  sum: number;
}

export const message = (division: string, annual: number): string => JSON.stringify({ division, annual });

export const messages = (count: number, division = 'A'): string[] =>
  Array.from({ length: count }, (_, index) => message(division, index + 1));

/** Messages over seven divisions, and the totals that they must give. */
export class Feed {
  sent = 0;
  private readonly sums = new Map<string, Total>();

  next(count: number): string[] {
    return Array.from({ length: count }, () => {
      const division = `D${this.sent % 7}`;
      const total = this.sums.get(division) ?? { division, count: 0, sum: 0 };
      this.sums.set(division, { division, count: total.count + 1, sum: total.sum + ++this.sent });
      return message(division, this.sent);
    });
  }

  get totals(): Total[] {
    return [...this.sums.values()];
  }
}

/** A folder with a topology whose one pipeline, `main`, counts and sums a topic by division. */
export class Job {
  readonly name = freshName();
  readonly group = `${this.name}.main`;
  readonly cwd: string;
  /** Variables of the topology, such as ON_GAP. */
  env: Record<string, string> = {};

  /** `kafka`, `from` and `pipeline` add to those parts of the topology, or replace what they name. */
  constructor(brokers: string, topic: string, extra: Partial<Record<'kafka' | 'from' | 'pipeline', object>> = {}) {
    const main = {
      from: { topic, on_gap: '${ON_GAP:-fail}', ...extra.from },
      fields: { division: { type: 'string', required: true }, annual: 'double' },
      key: 'division',
      aggregate: { count: 'count(*)', sum: 'sum(annual)' },
      ...extra.pipeline,
    };
    const topology = { name: this.name, admin: { port: 0 }, kafka: { brokers, ...extra.kafka }, pipelines: { main } };
    this.cwd = folderWith({ 'topology.yaml': JSON.stringify(topology, null, 2) });
  }

  weir(...args: string[]): Promise<Ended> {
    return runWeir(args, { cwd: this.cwd, env: this.env });
  }

  start(): RunningWeir {
    return startWeir(['run'], { cwd: this.cwd, env: this.env });
  }

  /** Handles all there is, and gives the state. */
  async totals(): Promise<Total[]> {
    const run = await this.weir('run', '--once');
    expect(run.status, run.stderr).toBe(0);
    return JSON.parse((await this.weir('state', 'main', '--format', 'json')).stdout);
  }
}

export async function ask(weir: RunningWeir, path = '') {
  return JSON.parse(await (await fetch(`${await weir.adminUrl()}/v1/pipelines/main${path}`)).text());
}

/** Waits until at least `count` records are in the state, and gives it. */
export function totalsAt(weir: RunningWeir, count: number): Promise<Total[]> {
  return eventually(`a count of ${count}`, async () => {
    if (!weir.running()) throw new Error(`weir ended: ${weir.stderr()}`);
    const rows: Total[] = (await ask(weir, '/state')).rows;
    return rows.reduce((sum, row) => sum + row.count, 0) >= count && rows;
  });
}

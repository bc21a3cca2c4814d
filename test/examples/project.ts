import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, onTestFinished } from 'vitest';
import { type Child, type Ended, startChild } from '../support/child.ts';
import { dataFolder } from '../support/data.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { folderWith, type RunningWeir, runWeir, startWeir } from '../support/weir.ts';

export type Rows = Record<string, unknown>[];
type Variables = Record<string, string | undefined>;

interface Way {
  way: string;
  restart: boolean;
  real: boolean;
}

/** How each example is run. The last is skipped without the public data, Kafka or one of `servers`. */
export function ways(...servers: (string | undefined)[]): (Way & { skip: boolean })[] {
  const skip = ![dataFolder, kafkaBrokers, ...servers].every(Boolean);
  return [
    { way: 'straight through', restart: false, real: false, skip: false },
    { way: 'killed in the middle', restart: true, real: false, skip: false },
    { way: 'killed, on real data and servers', restart: true, real: true, skip },
  ];
}

export async function sql(query: string): Promise<Rows> {
  const instance = await DuckDBInstance.create(':memory:', { threads: '1' });
  try {
    const connection = await instance.connect();
    await connection.run("set timezone = 'UTC'");
    const rows = (await connection.runAndReadAll(query)).getRowObjectsJS();
    return JSON.parse(JSON.stringify(rows, (_, value) => (typeof value === 'bigint' ? Number(value) : value)));
  } finally {
    instance.closeSync();
  }
}

/** A folder that `weir init` has filled. */
export class Project {
  readonly folder = folderWith();
  /** Ends the names of its topics, groups and tables, which share their servers with other tests. */
  readonly suffix = `_${randomUUID().slice(0, 8)}`;
  env: Variables = { POSTGRES_URL: undefined, MONGODB_URL: undefined, OPENWEATHER_KEY: undefined, CHAT_URL: undefined };

  static async of(example: string, real: boolean): Promise<Project> {
    const project = new Project();
    await project.weir('init', example);
    if (real) {
      const text = project
        .read('topology.yaml')
        .replace(/\b(topic|table|collection): \w+|^name: \w+/gm, `$&${project.suffix}`);
      writeFileSync(project.path('topology.yaml'), text);
      project.env.KAFKA_BROKERS = kafkaBrokers;
    }
    return project;
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  read(name: string): string {
    return readFileSync(this.path(name), 'utf8');
  }

  /** Runs a command, which must succeed. */
  async weir(...args: string[]): Promise<Ended> {
    const ended = await runWeir(args, { cwd: this.folder, env: this.env });
    expect(ended.status, ended.stdout + ended.stderr).toBe(0);
    return ended;
  }

  async rows(command: 'state' | 'rejects', pipeline: string): Promise<Rows> {
    return JSON.parse((await this.weir(command, pipeline, '--format', 'json')).stdout);
  }

  start(env: Variables = {}, ...args: string[]): RunningWeir {
    return startWeir(['run', '--port', '0', ...args], { cwd: this.folder, env: { ...this.env, ...env } });
  }

  /** Runs its file into its topic, first slowly if it is to be killed once `pipeline` has committed some. */
  async feed(pipeline: string, total: number, restart: boolean): Promise<Ended> {
    if (restart) {
      const weir = this.start({ RATE: `${total / 100}/s` });
      const fed = await recordsRead(weir, pipeline, 2);
      await weir.kill();
      expect(fed).toBeLessThan(total);
    }
    this.env.RATE = '10000000/s';
    return this.weir('run', '--once');
  }

  async standIn(...args: string[]): Promise<Child> {
    const child = startChild(process.execPath, ['stand-in.mjs', ...args], { cwd: this.folder });
    onTestFinished(async () => void (await child.stop()));
    await eventually('the stand-in', () => child.stdout().includes('http://') || !child.running());
    expect(child.stderr()).toBe('');
    return child;
  }
}

export async function countsOf(weir: RunningWeir, pipeline: string): Promise<Record<string, number>> {
  const answer = await fetch(`${await weir.adminUrl()}/v1/pipelines/${pipeline}`);
  return ((await answer.json()) as { counts: Record<string, number> }).counts;
}

/** Waits until the pipeline has committed at least `least` records, and gives how many. */
export function recordsRead(weir: RunningWeir, pipeline: string, least: number): Promise<number> {
  const probe = async (): Promise<number | false> => {
    const { records } = await countsOf(weir, pipeline);
    return records >= least && records;
  };
  // Only a hang should reach this. Beside the chaos test, weir gets about a tenth of a core.
  return eventually(`${least} records in ${pipeline}`, probe, 240_000).catch((error) => {
    throw new Error(`${error.message}\n${weir.stderr()}`);
  });
}

/** Writes the public retail data as the sales example's orders, and gives the file's path. */
export async function realOrders(project: Project): Promise<string> {
  const file = project.path('orders.jsonl');
  await sql(`copy (select InvoiceNo order_id, Description product, Quantity quantity, UnitPrice price, Country country
    from read_csv('${dataFolder}/retail/online-retail-2010-12.csv', types = {InvoiceNo: 'varchar'})) to '${file}'`);
  return file;
}

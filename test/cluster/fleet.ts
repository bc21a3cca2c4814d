import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { project } from '../cli/project.ts';
import { freshName } from '../kafka/outside.ts';
import { eventually } from '../support/eventually.ts';
import type { RunningWeir } from '../support/weir.ts';

export const sessionMs = 3000;

/** Real weir processes that run one topology as a cluster. Each goes by the name of its state folder. */
export class Fleet {
  readonly name = freshName();
  readonly project = project({});
  readonly running = new Map<string, RunningWeir>();
  private readonly started: [string, RunningWeir][] = [];

  constructor(
    private readonly brokers: string | undefined,
    pipelines: object,
    settings: object = {},
  ) {
    this.edit(pipelines, settings);
  }

  edit(pipelines: object, settings: object = {}): void {
    const cluster = { shards: 4, session_timeout: `${sessionMs}ms` };
    const topology = { name: this.name, kafka: { brokers: this.brokers }, cluster, pipelines, ...settings };
    this.project.write('topology.yaml', JSON.stringify(topology));
  }

  start(instance: string, options = ''): RunningWeir {
    const weir = this.project.start(`run --port 0 --state ${instance} ${options}`.trim());
    this.running.set(instance, weir);
    this.started.push([instance, weir]);
    return weir;
  }

  async stop(instance: string, signal: NodeJS.Signals = 'SIGTERM') {
    const weir = this.running.get(instance) as RunningWeir;
    this.running.delete(instance);
    return weir.stop(signal);
  }

  stopAll() {
    return Promise.all([...this.running.keys()].map((instance) => this.stop(instance)));
  }

  /** Returns the way to thaw it. */
  freeze(instance: string): () => void {
    const weir = this.running.get(instance) as RunningWeir;
    this.running.delete(instance);
    process.kill(weir.pid, 'SIGSTOP');
    return () => {
      process.kill(weir.pid, 'SIGCONT');
      this.running.set(instance, weir);
    };
  }

  wipe(instance: string): void {
    rmSync(join(this.project.folder, instance), { recursive: true });
  }

  /** The LMDB file in which an instance holds a shard. */
  copyOf(instance: string, pipeline: string, shard: number): string {
    const shards = join(this.project.folder, instance, 'shards');
    return join(shards, `${readdirSync(shards).find((name) => name.startsWith(pipeline))}`, `${shard}`, 'data.mdb');
  }

  async ask(path: string, method = 'GET', instance = [...this.running.keys()][0]) {
    const url = await (this.running.get(instance) as RunningWeir).adminUrl();
    return (await fetch(`${url}/v1/pipelines/${path}`, { method })).json();
  }

  /** The pipeline's description, once all its tasks answer and `holds` is true of it. */
  until(what: string, pipeline: string, holds: (described) => unknown, timeoutMs = 120_000) {
    let last: unknown;
    const probe = async () => {
      const described = await this.ask(pipeline);
      last = described;
      return !described.partial && holds(described) && described;
    };
    return eventually(what, probe, timeoutMs).catch((error) => {
      const logs = this.started.map(([instance, weir]) => `--- ${instance}\n${weir.stderr().slice(-2500)}`);
      throw new Error(`${error.message}\n${JSON.stringify(last)}\n${logs.join('\n')}`);
    });
  }

  /** Every running instance owns shards, and no other does. */
  async settled(pipeline: string) {
    const urls = await Promise.all([...this.running.values()].map((weir) => weir.adminUrl()));
    const ownersOf = ({ shards }) => [...new Set(shards.map(({ owner }) => owner))].sort().join();
    return this.until('the group to settle', pipeline, (each) => ownersOf(each) === urls.toSorted().join());
  }

  delivered(pipeline: string, records: number) {
    return this.until(
      `${records} records to be merged and delivered`,
      pipeline,
      ({ counts, lag, sinks }) => counts.records >= records && lag === 0 && sinks.every(({ backlog }) => backlog === 0),
    );
  }

  async rows(pipeline: string) {
    return eventually(
      'an answer from every shard',
      async () => (await this.ask(`${pipeline}/state?limit=100000`)).rows,
    );
  }

  /** From the changelog, whether or not an instance runs. */
  async storedRows(pipeline: string, options = '') {
    return JSON.parse(await this.project.ok(`state ${pipeline} --format json ${options}`.trim()));
  }
}

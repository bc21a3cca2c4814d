import { setImmediate } from 'node:timers/promises';
import { startEngine } from '../../src/engine/start.ts';
import { jsonEncoder } from '../../src/formats/output/json.ts';
import { packRecords } from '../../src/formats/records.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { read } from '../../src/store/store.ts';
import { sleep } from '../../src/system/clock.ts';
import { compileTopology } from '../../src/topology/load.ts';
import { seeded } from './random.ts';

export const startMs = Date.UTC(2026, 11, 1);

export const objectOf = (columns, row) => JSON.parse(jsonEncoder(columns)(row));

export function rowsOf(snapshot, query) {
  const rows = Array.from(snapshot.rows(query), (row) => objectOf(snapshot.columns, row));
  snapshot.release();
  return rows;
}

export async function planOf(pipeline) {
  const text = JSON.stringify({ pipelines: { main: { from: { topic: 'events' }, ...pipeline } } });
  return (await compileTopology(text, { file: 'topology.yaml', env: {} })).pipelines[0];
}

/** A clock, a partitioned log, a store and sinks that the test controls, around the real engine. */
export class World {
  nowMs = startMs;
  timers = [];
  store = memoryStore();
  /** The odds of a fault at each step that could have one. */
  faultOdds = 0;
  canReplay = true;
  maxChunk = 20;
  sinkDelayMs = 0;
  logged = [];
  appended = { rows: [], last: 0 };
  table = { rows: new Map(), last: 0 };
  shown = undefined;
  rejected = { rows: [], last: 0 };

  constructor(seed, partitions = 1) {
    this.random = seeded(seed);
    this.partitions = Array.from({ length: partitions }, () => []);
  }

  clock = {
    now: () => this.nowMs,
    after: (delayMs, action) => {
      const timer = { atMs: this.nowMs + Math.max(0, delayMs), action };
      this.timers.push(timer);
      return () => {
        this.timers = this.timers.filter((each) => each !== timer);
      };
    },
  };

  produce(partition, record) {
    const value = typeof record === 'string' || record === null ? record : JSON.stringify(record);
    this.partitions[partition].push({ key: null, value, timeMs: this.nowMs });
  }

  async tick(ms) {
    this.nowMs += ms;
    const due = this.timers.filter(({ atMs }) => atMs <= this.nowMs);
    this.timers = this.timers.filter(({ atMs }) => atMs > this.nowMs);
    for (const { action } of due) action();
    await setImmediate();
  }

  async pass(ms, stepMs = 50) {
    for (let passedMs = 0; passedMs < ms; passedMs += stepMs) await this.tick(stepMs);
  }

  async until(promise) {
    let settled = false;
    const note = () => {
      settled = true;
    };
    promise.then(note, note);
    for (let steps = 0; !settled; steps++) {
      if (steps > 20_000) throw new Error(`It never ended. The log: ${this.logged.slice(-5).join('\n')}`);
      await this.tick(this.random.pick([0, 0, 5, 300]));
    }
    return promise;
  }

  /** Starts a process. `kill` cuts it off from the store, the log and the sinks in the middle of whatever it does. */
  async start(pipeline, { once = false, drain = false, carry = [], sinks = [], maxOutboxRows } = {}) {
    const plan = await planOf(pipeline);
    let isDead = false;
    const step = (name) => {
      if (isDead || this.random.chance(this.faultOdds)) throw new Error(`a fault ${name}`);
    };
    plan.sinks = sinks
      .filter((name) => name !== 'rejected')
      .map((name) => ({ ...this.sink(name, plan, step), maxOutboxRows }));
    if (sinks.includes('rejected')) plan.rejects.sinks = [this.sink('rejected', plan, step)];
    let started = false;
    const write = async (work) => {
      const result = await this.store.write(async (transaction) => {
        const outcome = await work(transaction);
        if (started) step('before a commit');
        return outcome;
      });
      if (started) step('after a commit');
      return result;
    };
    const note = (line) => this.logged.push(line);
    const engine = await startEngine({
      pipelines: [plan],
      name: 'simulated',
      store: { ...this.store, write },
      topics: { source: () => this.source(step) },
      clock: this.clock,
      log: { info: note, warn: note, error: note },
      print: async () => {},
      once,
      drain,
      carry,
    });
    started = true;
    const running = engine.pipelines.get('main');
    return {
      engine,
      running,
      stop: () => this.until(engine.stop()),
      kill: () => {
        isDead = true;
        return this.until(engine.stop());
      },
      rows: (query) => rowsOf(running.snapshot(), query),
    };
  }

  contents() {
    return read(this.store, (view) => [...view.range('\0', '\xff')]);
  }

  /** Reads every partition, or `only` one. */
  source(step, clock = this.clock, only = undefined) {
    const { random, partitions } = this;
    const numbers = only === undefined ? [...partitions.keys()] : [only];
    const chunkSize = () => 1 + random.below(this.maxChunk);
    async function* chunks({ from, until, signal }) {
      const next = partitions.map((_, partition) => from.offsets.get(partition) ?? 0);
      const stops = partitions.map(({ length }, partition) =>
        until === 'never' ? Infinity : until === 'now' ? length : (until.offsets.get(partition) ?? 0),
      );
      const endOf = (partition) => Math.min(partitions[partition].length, stops[partition]);
      const chunk = (partition, most) => {
        const end = endOf(partition);
        const messages = partitions[partition].slice(next[partition], Math.min(end, next[partition] + most));
        const records = packRecords(messages, next[partition], 0);
        records.timesMs.set(messages.map(({ timeMs }) => timeMs));
        next[partition] += messages.length;
        return { records, partition, partitions: partitions.length, next: next[partition], end, asOfMs: clock.now() };
      };
      while (!signal.aborted) {
        step('of the source');
        const behind = numbers.filter((partition) => next[partition] < endOf(partition));
        if (behind.length > 0) {
          yield chunk(random.pick(behind), chunkSize());
          if (random.chance(0.3)) await sleep(clock, 100, signal);
          continue;
        }
        for (const partition of numbers) yield chunk(partition, 0);
        if (until !== 'never') return;
        await sleep(clock, 500, signal);
      }
    }
    return { read: chunks, whyNoReplay: async () => (this.canReplay ? null : 'the log has been trimmed') };
  }

  sink(name, plan, step) {
    const description = { kind: name, id: name, mode: name === 'table' || name === 'shown' ? 'table' : 'append' };
    const close = async () => {};
    const replace = async ({ rows }) => {
      step('of a sink');
      this.shown = Array.from(rows, (row) => objectOf(plan.columns, row));
    };
    if (name === 'shown') return { ...description, takes: 'snapshots', open: async () => ({ replace, close }) };
    const destination = this[name];
    const write = async ({ columns, batches }, signal) => {
      await sleep(this.clock, this.sinkDelayMs + (this.faultOdds > 0 ? this.random.pick([0, 0, 900]) : 0), signal);
      for (const parcel of batches) {
        step('before a delivery');
        if (parcel.number <= destination.last) continue;
        destination.last = parcel.number;
        if (name === 'table') this.mirror(parcel, columns, plan.identity);
        else destination.rows.push(...parcel.rows.map((row) => objectOf(columns, row)));
      }
      step('after a delivery');
      return {};
    };
    const open = async ({ signal }) => ({ write: (delivery) => write(delivery, signal), close });
    return { ...description, takes: 'batches', open };
  }

  mirror({ clear, removed, rows }, columns, identity) {
    const keyed = rows.map((row) => [JSON.stringify(identity.map((index) => row[index])), row]);
    const named = [...keyed.map(([key]) => key), ...removed.map((key) => JSON.stringify(key))];
    if (new Set(named).size < named.length) this.violation = `A parcel names a row twice: ${named}`;
    if (clear) this.table.rows.clear();
    for (const key of removed) this.table.rows.delete(JSON.stringify(key));
    for (const [key, row] of keyed) this.table.rows.set(key, objectOf(columns, row));
  }
}

import { expect, test, vi } from 'vitest';
import { DestinationChanged } from '../../src/plan/sink.ts';
import { rounded, seedsUpTo } from './checks.ts';
import { Trial } from './cluster/trial.ts';
import { drawJob, topologyOf } from './jobs.ts';
import { inResultOrder } from './model.ts';
import { seeded } from './random.ts';
import { expectedTable } from './sinks-world.ts';
import { objectOf } from './world.ts';

const drawn = vi.hoisted(() => ({ uuid: () => '' }));
vi.mock('node:crypto', async (original) => ({ ...(await original()), randomUUID: () => drawn.uuid() }));

/** A table that all shards write. A `clear` drops its rows at once, or with `isLazy` once every shard has sent its own. */
class SharedTable {
  held = { rows: new Map(), marks: new Map(), fill: undefined };
  losses = 0;

  constructor(readonly isLazy) {}

  empty() {
    this.held.rows.clear();
    this.losses++;
  }

  sink(plan, process) {
    const open = async ({ storeId, fill, memo, remember }) => {
      let known = memo;
      let seen = {};
      const look = () => ({
        last: this.held.marks.get(storeId) ?? 0,
        ...(known !== null && known < this.losses && { lost: 'it was emptied' }),
      });
      let lossesSeen = 0;
      const inspect = () => {
        lossesSeen = this.losses;
        seen = look();
        return seen;
      };
      const write = ({ columns, batches, last }) => {
        if (JSON.stringify(look()) !== JSON.stringify(seen)) throw new DestinationChanged('it has changed');
        for (const batch of batches) if (batch.number > seen.last) this.patch(batch, columns, plan, storeId, fill);
        seen = { last: Math.max(last, seen.last) };
        this.held.marks.set(storeId, seen.last);
        return {};
      };
      return {
        inspect: () => process.attempt('an inspection', inspect),
        async claim() {
          await remember(lossesSeen);
          [known, seen] = [lossesSeen, { last: seen.last }];
        },
        write: (delivery) => process.attempt('a delivery', () => write(delivery)),
        close: async () => {},
      };
    };
    return { kind: 'table', id: 'table', mode: 'table', takes: 'batches', open };
  }

  patch({ clear, filling, removed, rows }, columns, { identity }, writer, { turn, shards }) {
    const { held } = this;
    if (clear && this.isLazy) held.fill = { turn, stale: new Set(held.rows.keys()), done: new Set() };
    else if (clear) held.rows.clear();
    for (const key of removed) held.rows.delete(JSON.stringify(key));
    for (const row of rows) {
      const key = JSON.stringify(identity.map((index) => row[index]));
      held.rows.set(key, objectOf(columns, row));
      held.fill?.stale.delete(key);
    }
    if (filling || held.fill?.turn !== turn || held.fill.done.add(writer).size < shards) return;
    for (const key of held.fill.stale) held.rows.delete(key);
    held.fill = undefined;
  }
}

test.each(seedsUpTo(8))(
  "a cluster's table equals the model after it is emptied or rolled back, seed %i",
  { timeout: 120_000, tags: ['slow'] },
  async (seed) => {
    const ids = seeded(-seed);
    drawn.uuid = () => String(ids.below(1e9));
    const trial = new Trial(seed);
    const { world, random } = trial;
    const table = new SharedTable(seed % 2 === 0);
    world.sharedSink = (_, plan, process) => table.sink(plan, process);
    const job = drawJob(random);
    trial.topology = await world.topology(topologyOf(job), ['table']);
    trial.produce(40);
    for (let more = 1 + random.below(3); more > 0; more--) trial.add();
    await trial.recover();
    for (let left = 2; left > 0; left--) {
      const copy = structuredClone(table.held);
      trial.produce(20);
      await trial.runWithFaults(300);
      if (random.chance(0.5)) table.empty();
      else table.held = copy;
      await trial.runWithFaults(200);
      await trial.recover();
      // Long enough for one shard's inspection to begin a round, and for the others' to join it.
      await world.pass(15_000, 100);
      await trial.recover();
      const rows = inResultOrder([...table.held.rows.values()], job.key);
      expect(rounded(rows), world.logged.slice(-12).join('\n')).toEqual(expectedTable(job, world.partitions));
    }
    await trial.stopAll();
  },
);

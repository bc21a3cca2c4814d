import { DestinationChanged } from '../../src/plan/sink.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { sleep } from '../../src/system/clock.ts';
import { rounded } from './checks.ts';
import { results } from './model.ts';
import { objectOf, World } from './world.ts';

/** What the model says that a table holds, while the job runs and has read everything. */
export function expectedTable(job, partitions) {
  const { kept, watermark } = results({ ...job, keep: job.delay === null ? Infinity : job.keep }, partitions, false);
  return rounded(kept.filter((row) => !job.final || Date.parse(row.window_end) <= watermark));
}

/** A database with one table and one append-only list, which keeps weir's marks as PostgreSQL does. */
const emptyDatabase = () => ({
  rows: new Map(),
  /** Rows from before a fill that it has not sent again yet. */
  stale: new Set(),
  appended: [],
  marks: new Map(),
  owner: undefined,
  isEmptied: false,
});

/** A world whose store and database can be copied and put back, and in which two stores can run at once. */
export class UnreliableWorld extends World {
  database = emptyDatabase();

  /** Another folder with the same contents and, unless one is given, the same id. */
  async copyOf(store, id = store.id) {
    const view = store.hold();
    const entries = [...view.range('\0', '\xff')];
    view.release();
    const copy = memoryStore();
    await copy.write((transaction) => {
      for (const { key, value } of entries) transaction.put(key, value);
    });
    return { ...copy, id };
  }

  /** `World.start` looks the store up at each write, so each process gets a view of the world with its own. */
  startOn(store, pipeline, options) {
    const own = new Proxy(this, { get: (world, name) => (name === 'store' ? store : world[name]) });
    return own.start(pipeline, options);
  }

  emptyTable() {
    this.database.rows.clear();
    this.database.isEmptied = true;
  }

  sink(name, plan, step) {
    const isTable = name === 'table';
    const open = async ({ storeId, signal }) => {
      const writer = `${storeId} ${name}`;
      const look = () => {
        const { marks, owner, isEmptied } = this.database;
        return {
          last: marks.get(writer) ?? 0,
          ...(isTable && isEmptied && { lost: 'it was emptied' }),
          ...(isTable && owner !== undefined && owner !== storeId && { owner }),
        };
      };
      let seen = look();
      return {
        inspect: async () => {
          step('before an inspection');
          seen = look();
          return seen;
        },
        claim: async () => {
          step('before a claim');
          if (isTable)
            Object.assign(this.database, { owner: storeId, isEmptied: this.database.isEmptied && !seen.lost });
          seen = { last: seen.last };
          step('after a claim');
        },
        write: async ({ columns, batches, last }) => {
          await sleep(this.clock, this.faultOdds > 0 ? this.random.pick([0, 0, 900]) : 0, signal);
          step('before a delivery');
          if (JSON.stringify(look()) !== JSON.stringify(seen)) {
            throw Object.assign(new DestinationChanged('it has changed'), { wroteNothing: true });
          }
          for (const batch of batches) {
            if (batch.number <= seen.last) continue;
            if (isTable) this.patch(batch, columns, plan.identity);
            else this.database.appended.push(...batch.rows.map((row) => objectOf(columns, row)));
          }
          seen = { last: Math.max(seen.last, last) };
          this.database.marks.set(writer, seen.last);
          step('after a delivery');
          return {};
        },
        close: async () => {},
      };
    };
    return { kind: name, id: name, mode: isTable ? 'table' : 'append', takes: 'batches', open };
  }

  patch({ clear, filling, removed, rows }, columns, identity) {
    const { database } = this;
    if (clear) database.stale = new Set(database.rows.keys());
    for (const key of removed) database.rows.delete(JSON.stringify(key));
    for (const row of rows) {
      const key = JSON.stringify(identity.map((index) => row[index]));
      database.rows.set(key, objectOf(columns, row));
      database.stale.delete(key);
    }
    if (filling) return;
    for (const key of database.stale) database.rows.delete(key);
    database.stale.clear();
  }
}

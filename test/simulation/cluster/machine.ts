import { memoryStore } from '../../../src/store/memory-store.ts';
import { read } from '../../../src/store/store.ts';

/** One machine's disk. It outlives the processes on it, and can be put back to an earlier time. */
export class Machine {
  /** By pipeline and shard: a view of each commit. The last is the present. */
  histories = new Map();
  process = undefined;

  constructor(world, url) {
    this.world = world;
    this.url = url;
  }

  rollBack() {
    for (const history of this.histories.values()) history.length = this.world.random.below(history.length + 1);
  }

  diskFor(process) {
    const { histories, world } = this;
    const opened = new Set();
    const open = async (pipeline, number) => {
      const shard = `${number} of ${pipeline}`;
      if (opened.has(shard)) world.violation = `${this.url} opened shard ${shard} twice`;
      opened.add(shard);
      const history = histories.get(shard) ?? [];
      histories.set(shard, history);
      const store = memoryStore();
      await store.write((transaction) => {
        for (const { key, value } of history.at(-1)?.range('\0', '\xff') ?? []) transaction.put(key, value);
      });
      const write = async (work) => {
        const result = await store.write(async (transaction) => {
          const outcome = await work(transaction);
          await process.call('a local commit', () => world.mayFail('before a local commit'));
          return outcome;
        });
        history.push(read(store, (view) => view));
        world.mayFail('after a local commit');
        return result;
      };
      return { ...store, write, close: () => store.close().then(() => void opened.delete(shard)) };
    };
    return {
      holds: (pipeline, number) => histories.get(`${number} of ${pipeline}`)?.length > 0,
      open,
      wipe: (pipeline, number) => process.call('a wipe', () => void histories.delete(`${number} of ${pipeline}`)),
      keepOnly: async () => {},
    };
  }
}

import type { Store } from '../../store/store.ts';
import { LocalCopy } from '../changelog/local-copy.ts';
import type { TaskContext } from '../tasks/task.ts';

interface Loan {
  users: number;
  ending: AbortController;
  opened: Promise<Store>;
}

/** Scratch copies of one set's shards, from their changelogs. Jobs that need a shard at the same time share one. */
export class ShardCopies {
  private readonly loans = new Map<number, Loan>();
  private readonly closings = new Map<number, Promise<void>>();
  private readonly name: string;

  constructor(private readonly context: TaskContext) {
    this.name = `${context.names.copies}.scratch`;
  }

  /** What is written to the store stays in the copy. */
  async use<Result>(shard: number, signal: AbortSignal, work: (store: Store) => Promise<Result>): Promise<Result> {
    signal.throwIfAborted();
    const ending = new AbortController();
    const loan = this.loans.get(shard) ?? { users: 0, ending, opened: this.restore(shard, ending.signal) };
    this.loans.set(shard, loan);
    loan.users++;
    const left = new AbortController();
    const aborted = new Promise<never>((_, reject) =>
      signal.addEventListener('abort', () => reject(signal.reason), { signal: left.signal }),
    );
    try {
      return await work(await Promise.race([loan.opened, aborted]));
    } finally {
      left.abort();
      if (--loan.users === 0) await this.end(shard, loan);
    }
  }

  private end(shard: number, { ending, opened }: Loan): Promise<void> {
    this.loans.delete(shard);
    ending.abort();
    const closing = opened
      .then((store) => store.close())
      .catch(() => {})
      .then(() => this.context.disk.wipe(this.name, shard));
    this.closings.set(
      shard,
      closing.catch(() => {}),
    );
    return closing;
  }

  private async restore(shard: number, signal: AbortSignal): Promise<Store> {
    const { disk, clusterLog, names, entry, clock } = this.context;
    await this.closings.get(shard);
    await disk.wipe(this.name, shard);
    const store = await disk.open(this.name, shard);
    try {
      const copy = new LocalCopy(store, entry.id, clock);
      // The shard was marked after its last commit had arrived, so no open transaction holds any of it back.
      await copy.catchUp(clusterLog.read(names.topics.changelog.name, shard, { from: 0, until: 'stable', signal }));
      return {
        id: store.id,
        owned: true,
        hold: () => copy.hold(),
        write: (work) => store.write((transaction) => work(copy.entriesIn(transaction))),
        close: () => store.close(),
      };
    } catch (error) {
      await store.close();
      throw error;
    }
  }
}

import type { Outgoing } from '../../formats/message-block.ts';
import type { HeldView, Store, Transaction } from '../../store/store.ts';
import { messageOf } from '../../system/failure.ts';
import type { Log } from '../../system/log.ts';
import type { Transactor } from '../cluster-log.ts';
import { fenceAsMember } from '../tasks/fence.ts';
import type { TaskContext } from '../tasks/task.ts';
import { LocalCopy } from './local-copy.ts';
import { Recording } from './recording.ts';

/** The commit of a cluster: a shard's changes go to its changelog in one Kafka transaction, then to the local copy. */
export class ChangelogStore implements Store {
  readonly id: string;
  readonly owned = true;
  private readonly breaking = new AbortController();
  private queue: Promise<unknown> = Promise.resolve();
  /** By topic: what the write under way sends besides its changes. */
  private sent = new Map<string, Outgoing[]>();

  /** Fences the shard's earlier owners, then reads what the local copy lacks. */
  static async open(context: TaskContext, shard: number, log: Log, signal: AbortSignal): Promise<ChangelogStore> {
    const { clusterLog, names } = context;
    const topic = names.topics.changelog.name;
    const transactor = await fenceAsMember(context, names.merge(shard));
    const copy = await usableCopy(context, shard, (await clusterLog.extent(topic))[shard].end, log);
    try {
      const from = copy.next;
      const changes = await copy.catchUp(clusterLog.read(topic, shard, { from, until: 'written', signal }));
      if (changes > 0)
        log.info(`restored ${changes} changes from ${from === 0 ? 'the whole' : 'the tail of the'} changelog`);
      return new ChangelogStore(context, shard, copy, transactor);
    } catch (error) {
      await copy.store.close();
      throw error;
    }
  }

  private constructor(
    private readonly context: TaskContext,
    private readonly shard: number,
    private readonly copy: LocalCopy,
    private readonly transactor: Transactor,
  ) {
    // Sinks recognise repeated batches by this id, so it must be the same on every machine.
    this.id = `${context.entry.id}${context.names.suffix}/${shard}`;
  }

  /** Aborts, with the cause, once the changelog may be ahead of the local copy. All later writes fail. */
  get broken(): AbortSignal {
    return this.breaking.signal;
  }

  hold(): HeldView {
    return this.copy.hold();
  }

  /** Writes queue here, since the local store's queue could start one before the previous has set `broken`. */
  write<Result>(work: (transaction: Transaction) => Result | Promise<Result>): Promise<Result> {
    const result = this.queue.then(() => this.commit(work));
    this.queue = result.catch(() => {});
    return result;
  }

  /** Call it within a write. The messages go to this shard's partition of `topic`, in that write's transaction. */
  send(topic: string, messages: readonly Outgoing[]): void {
    if (messages.length > 0) this.sent.set(topic, (this.sent.get(topic) ?? []).concat(messages));
  }

  private async commit<Result>(work: (transaction: Transaction) => Result | Promise<Result>): Promise<Result> {
    const { copy, shard, context } = this;
    const topic = context.names.topics.changelog.name;
    let isSent = false;
    try {
      return await copy.store.write(async (transaction) => {
        this.broken.throwIfAborted();
        this.sent = new Map();
        const recording = new Recording(copy, transaction);
        const result = await work(recording);
        this.send(topic, recording.finish());
        if (this.sent.size === 0) return result;
        isSent = true;
        const ends = await this.transactor.commit(
          new Map(Array.from(this.sent, ([name, own]) => [name, new Map([[shard, own]])])),
        );
        this.sent.clear();
        copy.mark(transaction, ends.get(topic)?.get(shard) ?? 0, context.clock.now());
        return result;
      });
    } catch (error) {
      if (isSent) this.breaking.abort(error);
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.queue;
    await this.copy.store.close();
    await this.transactor.close();
  }
}

/** A copy is only a cache, so one that is stale or damaged is thrown away. */
export async function usableCopy(
  { disk, entry, names, clock }: TaskContext,
  shard: number,
  end: number,
  log: Log,
): Promise<LocalCopy> {
  let store: Store | undefined;
  let why: string | null;
  try {
    store = await disk.open(names.copies, shard);
    const copy = new LocalCopy(store, entry.id, clock);
    why = copy.whyStale(end);
    if (why === null) return copy;
  } catch (error) {
    why = messageOf(error).split(/\.\s/)[0];
  }
  log.info(`the copy on this disk is restored from the start, since ${why}`);
  await store?.close();
  await disk.wipe(names.copies, shard);
  return new LocalCopy(await disk.open(names.copies, shard), entry.id, clock);
}

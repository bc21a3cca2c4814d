// Without transactions nothing stops an insert that a former owner has already prepared, so it can bring back a
// document that a later outbox batch removed. But it can be told afterwards. The ledger lists each attempt that did not
// finish, and the opening that does finish that outbox batch stamps all its documents anew. From then on, a document with
// the stamp of the unfinished attempt came late. Its writer takes it back; if that has died, the owner sweeps it up.
import type { Collection } from 'mongodb';
import type { OutboxBatch, Refusal, SinkContext } from '../../plan/sink.ts';
import { sleep } from '../../system/clock.ts';
import { messageOf } from '../../system/failure.ts';
import { type Destination, mirrorBatch, type Stored } from './changes.ts';
import type { KeptRefusal, Ledger, LedgerEntry } from './ledger.ts';
import { type Fill, shardStamping } from './stamps.ts';

/** A sweep reads the whole collection, so the rest between two doubles. */
const firstRestMs = 1000;
const longestRestMs = 3_600_000;

/** Table mode for one shard of a cluster. */
export class ShardMirror {
  private idle: Promise<unknown> = Promise.resolve();
  private kept: { first: number; refusals: KeptRefusal[] } | undefined;

  constructor(
    private readonly collection: Collection<Stored>,
    private readonly ledger: Ledger,
    private readonly fill: Fill,
    private readonly keyIndexes: readonly number[],
    private readonly context: SinkContext,
  ) {}

  /** `first` is the first outbox batch of the delivery. Refusals from before it are known to the engine. */
  write(destination: Destination, batch: OutboxBatch, first: number): Promise<Refusal[]> {
    return this.inTurn(async () => {
      this.context.signal.throwIfAborted();
      if (first !== this.kept?.first) {
        this.kept = { first, refusals: this.ledger.refused.filter(([number]) => number >= first) };
      }
      const { kept } = this;
      if (batch.number > this.ledger.entry.parcel) kept.refusals = await this.apply(destination, batch, kept.refusals);
      return kept.refusals
        .filter(([number]) => number === batch.number)
        .map(([, index, message = 'MongoDB refuses the document.']) => ({ row: batch.rows[index], message }));
    });
  }

  async keepSweeping(closed: AbortSignal): Promise<void> {
    const { clock, log } = this.context;
    for (let restMs = firstRestMs; this.ledger.entry.unfinished.length > 0; restMs *= 2) {
      await sleep(clock, Math.min(restMs, longestRestMs), closed);
      if (closed.aborted) return;
      await this.inTurn(() => this.removeLate(this.ledger.entry)).catch((error) => {
        if (!closed.aborted)
          log.warn(`could not sweep collection ${this.collection.collectionName}: ${messageOf(error)}`);
      });
    }
  }

  private async apply(destination: Destination, batch: OutboxBatch, kept: KeptRefusal[]): Promise<KeptRefusal[]> {
    const { ledger } = this;
    const stamping = shardStamping(destination.writer, batch.number, ledger.entry.opening, this.fill);
    await ledger.begin(batch.number);
    try {
      const refused = await mirrorBatch(destination, batch, this.keyIndexes, stamping);
      const indexes = new Map(refused.length > 0 ? batch.rows.map((row, index) => [row, index]) : []);
      const all = kept.concat(refused.map(({ row, message }) => [batch.number, indexes.get(row) as number, message]));
      await ledger.finish(batch.number, all);
      return all;
    } catch (error) {
      // If this fails too, the owner's sweep does it.
      await ledger
        .read()
        .then((entry) => this.removeLate(entry))
        .catch(() => {});
      throw error;
    }
  }

  private async removeLate({ _id: writer, parcel: last, unfinished }: LedgerEntry): Promise<void> {
    const late = unfinished
      .filter(({ parcel: batch }) => batch <= last)
      .map(({ opening, parcel: batch }) => ({ '_weir.opening': opening, '_weir.parcel': batch }));
    if (late.length > 0) await this.collection.deleteMany({ '_weir.writer': writer, $or: late });
  }

  /** FerretDB finds documents and then deletes them by `_id`, so a sweep must not overlap a write. */
  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.idle.then(work);
    this.idle = done.catch(() => {});
    return done;
  }
}

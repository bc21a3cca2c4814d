// MongoDB has no transactions on a single server, and deleting every document leaves no trace on a collection. So each
// writer notes one of its own documents, the witness, and takes its absence for a loss.
import type { Collection, Db } from 'mongodb';
import { DestinationChanged, type Inspection, type SinkContext } from '../../plan/sink.ts';
import { checkUnchanged } from '../unchanged.ts';
import { ownerName, writerName } from '../writer-name.ts';
import type { Stored } from './changes.ts';
import { ledgerName } from './ledger.ts';

/** In `weir_ledger`, under the writer's name. A cluster's `Ledger` keeps more in the same document. */
interface WriterMark {
  _id: string;
  collection?: string;
  /** The last outbox batch that is wholly written, and the last that was begun. */
  parcel?: number;
  begun?: number;
  witness?: string | null;
  /** The turn of the fill in which the witness was written. A later fill deletes it. */
  turn?: number;
  /** Of the collection. */
  uuid?: string | null;
  /** Set by a former owner that finds that it wrote after it was displaced. */
  isSpoiled?: boolean;
}

interface OwnerMark {
  _id: string;
  owner?: string;
  /** Whether it may hold retained documents, which a fill must not delete without saving them. */
  hasRetained?: boolean;
}

/** What one writer keeps in `weir_ledger` to tell whether its collection is as it left it. */
export class Marks {
  /** The `_id` of the witness. A write keeps this up to date. */
  witness: string | null = null;
  private readonly writers: Collection<WriterMark>;
  private readonly owners: Collection<OwnerMark>;
  private readonly own: { _id: string };
  private readonly table: { _id: string };
  private readonly turn: number;
  private seen: Inspection | undefined;
  private uuid: string | null = null;

  constructor(
    private readonly database: Db,
    private readonly collection: Collection<Stored>,
    private readonly options: { isTable: boolean; retain: boolean },
    private readonly context: SinkContext,
  ) {
    this.writers = database.collection(ledgerName);
    this.owners = database.collection(ledgerName);
    this.own = { _id: writerName(context) };
    this.table = { _id: `collection ${collection.collectionName}` };
    this.turn = options.isTable ? (context.fill?.turn ?? 0) : 0;
  }

  /** Whether the engine has inspected it. If not, as when the user may not read the ledger, no marks are kept. */
  get isKept(): boolean {
    return this.seen !== undefined;
  }

  async inspect(): Promise<Inspection> {
    this.seen = await this.look();
    return this.seen;
  }

  async claim(): Promise<void> {
    const { isTable, retain } = this.options;
    if (!this.seen) return;
    if (isTable) {
      const $set = { owner: ownerName(this.context), ...(retain && { hasRetained: true }) };
      await this.owners.updateOne(this.table, { $set }, { upsert: true });
    }
    if (this.seen.lost !== undefined || this.seen.owner !== undefined) {
      await this.writers.updateOne(this.own, { $set: { witness: null, uuid: null, isSpoiled: false } });
    }
    this.seen = { last: this.seen.last };
  }

  async begin(last: number): Promise<void> {
    checkUnchanged(this.seen, await this.look());
    const $set = { collection: this.collection.collectionName };
    await this.writers.updateOne(this.own, { $max: { begun: last }, $set }, { upsert: true });
  }

  /** After each outbox batch. If it has crossed a takeover, the new owner is told to fill the collection again. */
  async checkOwner(): Promise<void> {
    const owner = await this.otherOwner();
    if (owner === undefined) return;
    const others = { collection: this.collection.collectionName, _id: { $ne: this.own._id } };
    await this.writers.updateMany(others, { $set: { isSpoiled: true } });
    throw new DestinationChanged(`${owner} has taken it over`);
  }

  async finish(last: number): Promise<void> {
    const $set = { witness: this.witness, turn: this.turn, uuid: this.uuid ?? (await this.currentUuid()) };
    await this.writers.updateOne(this.own, { $max: { parcel: last }, $set }, { upsert: true });
    this.seen = { last: Math.max(last, this.seen?.last ?? 0) };
  }

  async hasRetained(): Promise<boolean> {
    return (await this.owners.findOne(this.table))?.hasRetained ?? false;
  }

  async forgetRetained(): Promise<void> {
    await this.owners.updateOne(this.table, { $set: { hasRetained: false } });
  }

  private async look(): Promise<Inspection> {
    const [mark, owner] = await Promise.all([this.writers.findOne(this.own), this.otherOwner()]);
    const { parcel: last = 0, begun, witness = null, turn, uuid = null, isSpoiled } = mark ?? {};
    this.witness = turn === this.turn ? witness : null;
    this.uuid = uuid;
    if (owner !== undefined) return { last, begun, owner };
    return { last, begun, lost: isSpoiled ? 'a former owner wrote to the collection' : await this.loss() };
  }

  private async loss(): Promise<string | undefined> {
    const { collection, witness, uuid } = this;
    // A restore gives a collection a new UUID. In append mode the witness is the newest document, and tells enough.
    if (this.options.isTable && uuid !== null && uuid !== (await this.currentUuid())) {
      return 'the collection was dropped or made anew';
    }
    if (witness === null || (await collection.findOne({ _id: witness }, { projection: { _id: 1 } }))) return undefined;
    if (!this.options.isTable && (await this.dropsOldDocuments())) return undefined;
    return 'documents were deleted from the collection';
  }

  private async dropsOldDocuments(): Promise<boolean> {
    const found = await this.describe();
    if (!found) return false;
    return found.options?.capped || (await this.collection.indexes()).some((index) => 'expireAfterSeconds' in index);
  }

  private async otherOwner(): Promise<string | undefined> {
    const owner = this.options.isTable ? (await this.owners.findOne(this.table))?.owner : undefined;
    return owner === ownerName(this.context) ? undefined : owner;
  }

  private async currentUuid(): Promise<string | null> {
    return this.options.isTable ? ((await this.describe())?.info?.uuid?.toString('hex') ?? null) : null;
  }

  private describe() {
    return describeCollection(this.database, this.collection.collectionName);
  }
}

export const unauthorized = 13;

/** Undefined if it is absent, or if the user may not list it. */
export async function describeCollection(database: Db, name: string) {
  const [found] = await database
    .listCollections({ name }, { nameOnly: false })
    .toArray()
    .catch((error) => (error.code === unauthorized ? [] : Promise.reject(error)));
  return found as typeof found | undefined;
}

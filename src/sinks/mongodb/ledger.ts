import type { Collection } from 'mongodb';

export const ledgerName = 'weir_ledger';

const maxUnfinished = 100;
/** With these the entry stays far below the size of a document, even if a whole delivery is refused. */
const maxMessages = 1000;
const maxMessageCharacters = 1000;

/** A refused row, kept until weir has shown that it knows, by sending only later outbox batches. */
export type KeptRefusal = [batch: number, row: number, message?: string];

/** One opening's try at one outbox batch. */
export interface Attempt {
  opening: number;
  parcel: number;
}

export interface LedgerEntry {
  /** The writer's name. */
  _id: string;
  /** Rises each time that the writer is opened. Only the newest opening can change the entry. */
  opening: number;
  /** The last outbox batch that is wholly in the collection. */
  parcel: number;
  /** Their documents may still be on the way. */
  unfinished: Attempt[];
  /** As JSON. */
  refused: string;
}

const blank = { parcel: 0, unfinished: [], refused: '[]' };

/** One shard's document in `weir_ledger`, as one opening holds it. */
export class Ledger {
  static async open(entries: Collection<LedgerEntry>, writer: string): Promise<Ledger> {
    const entry = await entries.findOneAndUpdate(
      { _id: writer },
      { $inc: { opening: 1 } },
      { upsert: true, returnDocument: 'after' },
    );
    return new Ledger(entries, { ...blank, ...(entry as LedgerEntry) });
  }

  private constructor(
    private readonly entries: Collection<LedgerEntry>,
    public entry: LedgerEntry,
  ) {}

  get refused(): KeptRefusal[] {
    return JSON.parse(this.entry.refused);
  }

  /** The entry as it is now, whoever holds it. */
  async read(): Promise<LedgerEntry> {
    const { _id, opening } = this.entry;
    return { _id, opening, ...blank, ...(await this.entries.findOne({ _id })) };
  }

  begin(batch: number): Promise<void> {
    const { opening, unfinished } = this.entry;
    return this.change({ unfinished: [...unfinished, { opening, parcel: batch }].slice(-maxUnfinished) });
  }

  finish(batch: number, refused: KeptRefusal[]): Promise<void> {
    const brief = refused.map(([number, row, message], index) =>
      message && index < maxMessages ? [number, row, message.slice(0, maxMessageCharacters)] : [number, row],
    );
    return this.change({
      parcel: batch,
      unfinished: this.entry.unfinished.slice(0, -1),
      refused: JSON.stringify(brief),
    });
  }

  private async change(fields: Partial<LedgerEntry>): Promise<void> {
    const { _id, opening } = this.entry;
    const { matchedCount } = await this.entries.updateOne({ _id, opening }, { $set: fields });
    if (matchedCount === 0) throw new Error('another instance has taken over the writing of this shard');
    this.entry = { ...this.entry, ...fields };
  }
}

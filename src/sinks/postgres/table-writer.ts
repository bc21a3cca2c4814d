import type pg from 'pg';
import type { Delivery, Inspection, OutboxBatch, Receipt, Refusal, SinkContext } from '../../plan/sink.ts';
import { first } from '../../store/store.ts';
import { checkUnchanged } from '../unchanged.ts';
import { ownerName, writerName } from '../writer-name.ts';
import { Changes, type Target } from './changes.ts';
import type { Ledger, LedgerEntry } from './ledger.ts';
import { isMadeAnew, lossBetween, type Storage, storageOf, type TableMark } from './mark.ts';
import { qualified } from './names.ts';
import { describe } from './table.ts';

type Memo = { losses: number } | null;

/** What the database holds at one moment, under the table's lock. */
interface Look {
  entry: LedgerEntry;
  mark: TableMark | undefined;
  storage: Storage;
}

/** Writes one table. Each delivery is one transaction, which first makes sure that the table is as it was left. */
export class TableWriter {
  private readonly changes: Changes;
  private readonly mode: 'append' | 'table';
  private memo: Memo;
  private seen: Inspection | undefined;
  /** Whether the last outbox batch was in a fill, which is unknown at first. */
  private wasFilling = true;

  constructor(
    private readonly client: pg.Client,
    private readonly ledger: Ledger,
    private readonly begin: () => Promise<void>,
    private readonly target: Target,
    private readonly context: SinkContext,
  ) {
    this.changes = new Changes(client, ledger, target, context);
    this.mode = target.keyIndexes ? 'table' : 'append';
    this.memo = context.memo as Memo;
  }

  async inspect(): Promise<Inspection> {
    await this.begin();
    const look = await this.look(false);
    this.seen = this.inspectionOf(look);
    if (await this.mayHoldUtcDates(look)) this.seen.lost ??= 'an earlier version of weir wrote its dates in UTC';
    await this.client.query('commit');
    return this.seen;
  }

  async claim(): Promise<void> {
    const { client, seen, memo } = this;
    await this.begin();
    let look = await this.look(false);
    let mark = await this.claimed(look);
    // Most starts change nothing, and then need not wait for the other writers.
    if (JSON.stringify(mark) !== JSON.stringify(look.mark)) {
      await client.query('commit');
      await this.begin();
      look = await this.look(true);
      mark = await this.claimed(look);
      await this.ledger.saveMark(mark);
    }
    await client.query('commit');
    // A loss since the inspection is left for the next one to report.
    const isKnown = seen?.lost !== undefined || !seen?.last;
    const losses = isKnown ? mark.losses : Math.min(memo?.losses ?? look.mark?.losses ?? 0, mark.losses);
    if (losses !== memo?.losses) await this.context.remember({ losses });
    this.memo = { losses };
    this.seen = { last: seen?.last };
    this.changes.forgetColumns();
  }

  async write({ columns, first: firstNumber, last, batches }: Delivery): Promise<Receipt> {
    const { client, ledger, changes, context } = this;
    const { clear, filling }: Partial<OutboxBatch> = (this.mode === 'table' && first(batches)) || {};
    const mayEndFill =
      this.mode === 'table' && (this.wasFilling || filling) && this.isAwaited((await ledger.read()).mark);
    const isAlone = Boolean(clear || mayEndFill) || (await changes.needsDefinition(columns));
    await this.begin();
    const look = await this.look(isAlone);
    checkUnchanged(this.seen, this.inspectionOf(look));
    const { entry } = look;
    const mark = await this.updated(look);
    const kept = entry.refused.filter(([batch]) => batch >= firstNumber);
    const refused: Refusal[] = [];
    let mayBeEmpty = isAlone || !mark.storage.hasRows;
    for (const batch of batches) {
      this.wasFilling = batch.filling ?? false;
      mayBeEmpty ||= batch.removed.length > 0;
      if (batch.number > entry.last) {
        for (const [index, message] of await changes.apply(batch, columns, mark))
          kept.push([batch.number, index, message]);
        if (isAlone && !batch.filling && this.isAwaited(mark))
          await changes.endFill(columns, mark, writerName(context));
      }
      for (const [number, index, message] of kept) {
        if (number === batch.number) refused.push({ row: batch.rows[index], message });
      }
    }
    await ledger.saveEntry({ last: Math.max(last, entry.last), refused: kept });
    if (mayBeEmpty || refused.length > 0)
      mark.storage = await storageOf(client, ledger.name, qualified(this.target.table));
    if ((look.mark || clear) && JSON.stringify(mark) !== JSON.stringify(look.mark)) await ledger.saveMark(mark);
    await client.query('commit');
    this.seen &&= { last: Math.max(last, entry.last) };
    for (const note of changes.notes.splice(0)) context.log.warn(note);
    return { refused };
  }

  private async look(alone: boolean): Promise<Look> {
    const { client, ledger } = this;
    await ledger.lockTable(alone);
    // The mark is read first, or another writer's first rows could show in it and not in the table.
    const { entry, mark } = await ledger.read();
    const storage = await storageOf(client, ledger.name, qualified(this.target.table));
    return { entry, mark, storage };
  }

  private inspectionOf({ entry: { last }, mark, storage }: Look): Inspection {
    const isOthers = this.mode === 'table' && mark?.owner !== undefined && mark.owner !== ownerName(this.context);
    // The other owner's own fill may have emptied the table.
    if (isOthers) return { last, owner: mark.owner };
    if (last === 0) return { last };
    if (!mark) return { last, lost: storage.table === null ? 'the table was dropped' : undefined };
    const claimedByOther = mark.losses > (this.memo?.losses ?? mark.losses) ? mark.lastLoss : undefined;
    return { last, lost: lossBetween(mark.storage, storage, this.mode) ?? claimedByOther };
  }

  private async mayHoldUtcDates({ entry, mark }: Look): Promise<boolean> {
    if (mark || entry.last === 0 || this.mode !== 'table' || this.target.zone === undefined) return false;
    return (await describe(this.client, this.target.table)).some(({ baseType }) => baseType === 'date');
  }

  /** A copy of the mark that takes the table as it is now. */
  private async updated({ mark, storage }: Look): Promise<TableMark> {
    const isReplacing = this.mode === 'table' && !this.target.retain;
    if (!mark) return { storage, losses: 0, holdsResult: isReplacing && (await this.ledger.hasWritten()) };
    const loss = lossBetween(mark.storage, storage, this.mode);
    return {
      ...structuredClone(mark),
      storage,
      holdsResult: mark.holdsResult && isReplacing && !(isMadeAnew(mark.storage, storage) && storage.hasRows),
      ...(loss && { losses: mark.losses + 1, lastLoss: loss }),
    };
  }

  private async claimed(look: Look): Promise<TableMark> {
    const mark = await this.updated(look);
    return this.mode === 'table' ? { ...mark, owner: ownerName(this.context) } : mark;
  }

  /** Whether a fill waits for this writer's rows. */
  private isAwaited(mark: TableMark | undefined): boolean {
    const { context } = this;
    return mark?.fill?.turn === (context.fill?.turn ?? 0) && !mark.fill.done.includes(writerName(context));
  }
}

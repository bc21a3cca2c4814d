import type { BatchSinkPlan, BatchWriter, Discrepancy, Inspection } from '../../plan/sink.ts';
import { read, type View } from '../../store/store.ts';
import { tableStamp } from '../commit/backfill.ts';
import { countersOf } from '../state/catalog.ts';
import type { DeliveryMark, Outbox, SinkBinding, SinkRecord } from '../state/outbox.ts';
import { forgottenRows, rowsAfter } from './history.ts';
import { Displaced, logDiscrepancy, type SenderContext } from './sender.ts';

/** Numbers jump this far past a destination that is ahead, so that no other copy of the folder can have used them. */
const jump = 1_000_000_000;

interface Finding {
  /** A clause that says what is wrong. */
  cause: string;
  /** Who else has written, if that is what is wrong. Once this writer has claimed the destination, it must give way. */
  rival?: string;
  /** What it means for an append sink. */
  effect?: { kind: Discrepancy['kind']; rows: string };
}

/** Compares what a destination says of the past with the sink's record, and acts as `Inspectable` describes. */
export class Reconciler {
  /** The highest number, as the sink knows it, that this folder can have sent. */
  sentAtMost = 0;
  private hasClaimed = false;
  private readonly plan: BatchSinkPlan;
  private readonly outbox: Outbox;

  constructor(
    binding: SinkBinding<BatchSinkPlan>,
    private readonly shared: SenderContext,
  ) {
    this.plan = binding.plan;
    this.outbox = binding.outbox;
  }

  /** Returns false if the writer must be opened again, for a new round. */
  async reconcile(writer: BatchWriter): Promise<boolean> {
    const { outbox } = this;
    const { store, context } = this.shared;
    if (!writer.inspect) {
      if (!this.hasClaimed) await this.startSending();
      this.hasClaimed = true;
      return true;
    }
    const inspection = await writer.inspect();
    const record = read(store, (view) => outbox.record(view));
    if (!outbox.isSending && !this.hasClaimed) this.sentAtMost = read(store, (view) => this.storedBound(view));
    const finding = this.judge(inspection, record);
    if (finding?.rival !== undefined && this.hasClaimed) await this.stopSending(finding.rival);
    if (finding) this.hasClaimed = false;
    const joined = record.round ?? 0;
    const round = await this.roundAfter(joined, finding !== undefined);
    const lacksHistory = record.history ? record.history.storeId !== context.storeId : Boolean(inspection.last);
    if (finding || round > joined || lacksHistory) await this.note(inspection, finding, round);
    if (!this.hasClaimed) {
      await this.startSending();
      await writer.claim?.();
      this.hasClaimed = true;
    }
    return round === joined;
  }

  /** From here on, anything in the outbox may have been sent. */
  private startSending(): Promise<void> {
    const { outbox } = this;
    outbox.isSending = true;
    return this.shared.store.write((transaction) => {
      if (typeof outbox.record(transaction).sentAtMost !== 'number') return;
      outbox.change(transaction, () => ({ sentAtMost: null }));
    });
  }

  /** The outbox goes on growing, so the bound is stored, or a restart would take the rival's numbers for its own. */
  private async stopSending(rival: string): Promise<never> {
    const { outbox, sentAtMost } = this;
    await this.shared.store.write((transaction) => {
      outbox.change(transaction, ({ shift = 0 }) => ({ sentAtMost: sentAtMost - shift }));
      outbox.isSending = false;
    });
    throw new Displaced(rival);
  }

  private storedBound(view: View): number {
    const record = this.outbox.record(view);
    const added = record.sentAtMost ?? record.lastAdded ?? countersOf(view, this.shared.context.pipeline).parcel;
    return Math.max(added + (record.shift ?? 0), this.marksOf(record).at(-1)?.[0] ?? 0);
  }

  private async note(inspection: Inspection, finding: Finding | undefined, round: number): Promise<void> {
    const { outbox, plan } = this;
    const { store, context } = this.shared;
    const discrepancy = plan.mode === 'append' && finding ? discrepancyOf(finding, context.clock.now()) : undefined;
    await store.write((transaction) =>
      outbox.change(transaction, (record) => ({
        ...this.alignedWith(inspection, record),
        ...(plan.mode === 'table' &&
          (finding || round > (record.round ?? 0)) &&
          this.refill(transaction, record, round)),
        ...(discrepancy && { discrepancy }),
      })),
    );
    this.sentAtMost = Math.max(this.sentAtMost, highestOf(inspection));
    if (discrepancy) logDiscrepancy(context.log, outbox.id, discrepancy);
    else if (finding) context.log.warn(`the table of the sink ${outbox.id} is filled again, since ${finding.cause}`);
  }

  /** A restored folder has a new id, and is a new writer to most destinations. */
  private marksOf({ history }: SinkRecord): DeliveryMark[] {
    return history?.storeId === this.shared.context.storeId ? history.marks : [];
  }

  private judge(inspection: Inspection, record: SinkRecord): Finding | undefined {
    const { last, lost, owner } = inspection;
    const marks = record.history?.marks ?? [];
    const isShort = last !== undefined && last < (marks.at(-1)?.[0] ?? 0);
    const repeated = { kind: 'repeated', rows: forgottenRows(marks) } as const;
    if (isShort && this.marksOf(record).length === 0) {
      return { cause: 'the state folder was restored from a backup', effect: repeated };
    }
    // A destination that has gone back may show an earlier owner, who is no rival.
    if (isShort) {
      const cause = lost ?? 'the destination has gone back to an earlier state';
      return { cause, effect: { kind: 'missing', rows: rowsAfter(marks, lost ? -1 : last) } };
    }
    const isAhead = highestOf(inspection) > this.sentAtMost;
    const rival = owner ?? (isAhead ? 'a copy of this state folder' : undefined);
    if (lost !== undefined) {
      const rows = marks.length > 0 ? rowsAfter(marks, -1) : 'the rows that were delivered so far';
      return { cause: lost, rival, effect: { kind: 'missing', rows } };
    }
    if (isAhead) return { cause: 'the state folder is older than the destination', rival, effect: repeated };
    return owner === undefined ? undefined : { cause: `it is taken over from ${owner}`, rival };
  }

  /** A shard with a finding joins a round that another has begun, or else begins one. */
  private async roundAfter(joined: number, hasFinding: boolean): Promise<number> {
    const { rounds } = this.plan;
    const latest = (await rounds?.latest(joined, this.shared.context.signal)) ?? joined;
    if (!rounds || !hasFinding || latest > joined) return latest;
    await rounds.begin(joined + 1);
    return joined + 1;
  }

  /** Makes the record agree that the destination is at `last`. */
  private alignedWith(inspection: Inspection, record: SinkRecord): Partial<SinkRecord> {
    const { last } = inspection;
    const { storeId, clock } = this.shared.context;
    const marks = this.marksOf(record);
    if (last === undefined) return { history: { storeId, marks } };
    const isAhead = highestOf(inspection) > this.sentAtMost;
    if (!isAhead && marks.length > 0 && last >= marks[marks.length - 1][0]) return {};
    const earlier = marks.filter(([number]) => number < last);
    const history = { storeId, marks: [...earlier.slice(-1), [last, record.delivered, clock.now()] as DeliveryMark] };
    return { history, ...(isAhead && { shift: highestOf(inspection) + jump }) };
  }

  /** What waits in the outbox stays there, since a removal in it may be of a row that the fill's `clear` misses. */
  private refill(view: View, record: SinkRecord, round: number): Partial<SinkRecord> {
    const { filledFor, fillStart, shift = 0, delivered, refills = 0 } = record;
    const counted = { round, refills: refills + Number(delivered > 0) };
    const isToCome = filledFor !== tableStamp(view, this.shared.live(view));
    const isUnsent = fillStart !== undefined && fillStart + shift > this.sentAtMost;
    return isToCome || isUnsent ? counted : { ...counted, fillCursor: null, refillCursor: '', fillEnd: null };
  }
}

function highestOf({ last = 0, begun = 0 }: Inspection): number {
  return Math.max(last, begun);
}

function discrepancyOf({ cause, effect }: Finding, atMs: number): Discrepancy | undefined {
  if (!effect) return undefined;
  const { kind, rows } = effect;
  const message =
    kind === 'missing'
      ? `Rows are missing, since ${cause}: ${rows}. weir does not send them again.`
      : `Rows may be repeated, since ${cause}: ${rows} stay, and are sent again as their records are read again.`;
  return { kind, message, atMs };
}

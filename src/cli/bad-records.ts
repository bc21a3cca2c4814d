import type { Log } from '../system/log.ts';
import type { Reject, RejectReason } from '../values/reject.ts';

const maxShownOfEachReason = 10;
const maxRawCharacters = 160;

/** Tells of the first bad records of each kind, and counts them all. */
export class BadRecords {
  count = 0;
  readonly #byReason = new Map<RejectReason, number>();

  constructor(private readonly log: Log) {}

  add({ reason, message, place, raw }: Pick<Reject, 'reason' | 'message' | 'place' | 'raw'>): void {
    const count = (this.#byReason.get(reason) ?? 0) + 1;
    this.#byReason.set(reason, count);
    this.count++;
    if (count > maxShownOfEachReason) return;
    const start = raw.slice(0, maxRawCharacters).replace(/\s+/g, ' ');
    const quoted = raw === '' ? '' : `\n  ${start}${raw.length > maxRawCharacters ? '…' : ''}`;
    this.log.warn(`${place === null ? '' : `${place}: `}${reason}: ${message}${quoted}`);
  }

  /** Such as `(12 late, 1 unreadable)`. */
  summary(): string {
    const counts = [...this.#byReason].map(([reason, count]) => `${count.toLocaleString('en')} ${reason}`);
    const cut = [...this.#byReason.values()].some((count) => count > maxShownOfEachReason);
    return `(${counts.join(', ')}${cut ? `; the first ${maxShownOfEachReason} of each are shown` : ''})`;
  }
}

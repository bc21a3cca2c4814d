import { removalsKeptMs } from '../../../src/cluster/cluster-log.ts';
import { packRecords } from '../../../src/formats/records.ts';

/** One partition of a Kafka topic. A transaction is any object with an `outcome` once it has ended. */
export class Partition {
  entries = [];
  start = 0;
  end = 0;
  aborts = 0;
  /** The transactions whose end marker has not come, and where each begins. */
  open = new Map();
  waiting = [];

  /** The last stable offset. */
  get stable() {
    return Math.min(this.end, ...this.open.values());
  }

  append(transaction, messages, atMs) {
    if (!this.open.has(transaction)) this.open.set(transaction, this.end);
    for (const { key, value } of messages) {
      const name = Buffer.from(key).toString('latin1');
      this.entries.push({ name, key, value: value && Buffer.from(value), offset: this.end++, transaction, atMs });
    }
    return this.end;
  }

  mark(transaction) {
    this.open.delete(transaction);
    if (transaction.outcome !== 'commit') this.aborts++;
    this.end++;
    for (const wake of this.waiting.splice(0)) wake();
  }

  /** Resolves when another end marker has come. */
  grown() {
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  /** What a read-committed consumer gets. */
  fetch(from, to = Infinity, most = Infinity) {
    if (from < this.start || from > this.end) throw new Error(`offset ${from} is out of range`);
    const limit = Math.max(from, Math.min(to, this.stable));
    const ahead = this.entries.filter(({ offset }) => offset >= from && offset < limit);
    const taken = ahead.slice(0, most).filter(({ transaction }) => transaction.outcome === 'commit');
    const records = packRecords(taken, 0, 0);
    records.offsets.set(taken.map(({ offset }) => offset));
    const next = ahead[most]?.offset ?? limit;
    return { records, next, isLast: next >= limit };
  }

  trim(offset) {
    if (offset > this.end) throw new Error(`offset ${offset} is out of range`);
    this.start = Math.max(this.start, offset);
    this.entries = this.entries.filter((entry) => entry.offset >= offset);
  }

  /** The cleaner knows the keys up to `known`, and has got as far as `reached` in rewriting. */
  compact(known, reached, nowMs) {
    const isCommitted = ({ transaction }) => transaction.outcome === 'commit';
    const stable = Math.min(known, this.stable);
    const latest = new Map(
      this.entries.filter((entry) => entry.offset < stable && isCommitted(entry)).map((entry) => [entry.name, entry]),
    );
    const stays = (entry) => latest.get(entry.name) === entry && (entry.value || nowMs - entry.atMs <= removalsKeptMs);
    this.entries = this.entries.filter((entry) => entry.offset >= Math.min(stable, reached) || stays(entry));
  }
}

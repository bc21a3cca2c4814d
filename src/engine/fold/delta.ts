import type { Combiner } from '../../../actors/operator.ts';
import type { Transaction } from '../../store/store.ts';
import type { Yielder } from '../../system/yielder.ts';
import { type Bytes, decodeKey, encodeKey, isShortened } from '../../values/key.ts';
import type { Reject } from '../../values/reject.ts';
import { valueBytes } from '../../values/size.ts';
import type { Row, Type, Value } from '../../values/value.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { Decision } from '../state/decisions.ts';
import { Arrivals } from './arrivals.ts';
import type { DirectLines } from './direct-lines.ts';
import { Messages } from './messages.ts';

export interface Envelope {
  address: Bytes;
  key: Row;
  message: unknown;
}

/** Messages that were folded and sorted on other machines. */
export interface SortedMessages {
  /** No less than the number of keys. */
  readonly size: number;
  envelopes(): Iterable<Envelope>;
}

/** What another thread has folded, fit for `postMessage`. */
export interface SharedDelta {
  ids: Value[];
  messages: unknown[];
  longKeys: Map<Value, Row>;
  contents: unknown;
  rejects: Reject[];
  decisions: Decision[];
  skipped: number;
}

/** A larger batch writes each key less often; this is about two million keys of plain aggregates. */
const maxBytes = 256 * 1024 * 1024;
/** Keys that come in order find their pages of the store in the processor's cache. More would hold up the API. */
const keysSortedAtOnce = 30_000;

export function emptyDelta(compiled: CompiledPipeline, lines?: DirectLines): Delta {
  return new Delta(compiled.operator.combiner?.() ?? new Arrivals(compiled), compiled.keyTypes, lines);
}

/** What the records since the last commit come to: one message for each key, or rows that go straight out. */
export class Delta {
  readonly rows: Row[] = [];
  /** For readers: the time, watermark, partition and offset of each of `rows`. */
  readonly rowInfo: number[] = [];
  readonly rejects: Reject[] = [];
  readonly decisions: Decision[] = [];
  readonly notes = new Map<string, Value>();
  /** Stores the versions of lookup tables that its records saw. */
  lookups: { save(state: Transaction): void } | undefined;
  records = 0;
  skipped = 0;
  lost = 0;
  sourceFailures = 0;
  /** Whether a position moved, which it can with no record. */
  moved = false;
  /** Whether it ends in the middle of one commit of a pipeline upstream. */
  isPartial = false;
  /** In a replay: timers must be run to this time before anything more is read. */
  timersMs = -Infinity;
  bytes = 0;
  /** A key of one column stands for itself here, so nothing is encoded for each record. Others go by address. */
  readonly messages: Messages;
  /** In a cluster's shard, these stand in for `messages`. */
  sorted: SortedMessages | undefined;
  /** Keys of several columns that cannot be read back from their address. */
  private readonly longKeys = new Map<Value, Row>();

  constructor(
    readonly combiner: Combiner<unknown>,
    readonly keyTypes: readonly Type[],
    /** If it is given, a fold adds to this and not to `rows`. */
    readonly lines?: DirectLines,
  ) {
    this.messages = new Messages(combiner);
  }

  get isEmpty(): boolean {
    return !this.moved && this.records + this.lost + this.sourceFailures + this.notes.size === 0;
  }

  /** No less than the number of keys, and 0 only if there is none. */
  get keys(): number {
    return this.sorted?.size ?? this.messages.size;
  }

  get allBytes(): number {
    return this.bytes + this.messages.bytes + this.combiner.bytes + (this.lines?.bytes ?? 0);
  }

  get isFull(): boolean {
    return this.allBytes >= maxBytes;
  }

  /** The key lies in `values` from `at`. */
  messageFor(values: Row, at: number): unknown {
    const width = this.keyTypes.length;
    if (width < 2) return this.messages.of(width === 1 ? values[at] : null);
    const key = values.slice(at, at + width);
    const address = encodeKey(key, this.keyTypes);
    if (isShortened(address) && !this.longKeys.has(address)) {
      this.longKeys.set(address, key);
      this.bytes += valueBytes(key);
    }
    return this.messages.of(address);
  }

  /** Can be gone through only once. */
  envelopes(): Iterable<Envelope> {
    return this.sorted?.envelopes() ?? this.ownEnvelopes();
  }

  private *ownEnvelopes(): Iterable<Envelope> {
    const inOrder = (some: Envelope[]): Envelope[] => some.sort((a, b) => (a.address < b.address ? -1 : 1));
    let some: Envelope[] = [];
    for (const [id, message] of this.messages.unordered) {
      if (some.push(this.envelope(id, message)) < keysSortedAtOnce) continue;
      yield* inOrder(some);
      some = [];
    }
    yield* inOrder(some);
    for (const [id, message] of this.messages.drainOrdered()) yield this.envelope(id, message);
  }

  /** In place of `envelopes`. */
  share(): SharedDelta {
    const { longKeys, rejects, decisions, skipped } = this;
    const entries = [...this.messages.unordered, ...this.messages.drainOrdered()];
    const [ids, messages] = [entries.map(([id]) => id), entries.map(([, message]) => message)];
    return { ids, messages, longKeys, rejects, decisions, skipped, contents: this.combiner.sharing?.contents() };
  }

  async absorb(
    { ids, messages, longKeys, rejects, decisions, skipped, contents }: SharedDelta,
    yielder: Yielder,
  ): Promise<void> {
    for (let index = 0; index < ids.length; index++) {
      this.combiner.sharing?.absorb(this.messages.of(ids[index]), messages[index], contents);
      if (yielder.due()) await yielder.yield();
    }
    for (const [address, key] of longKeys) this.longKeys.set(address, key);
    for (const reject of rejects) this.rejects.push(reject);
    for (const decision of decisions) this.decisions.push(decision);
    this.skipped += skipped;
  }

  private envelope(id: Value, message: unknown): Envelope {
    const { keyTypes } = this;
    if (keyTypes.length > 1) {
      return { address: id as Bytes, key: this.longKeys.get(id) ?? decodeKey(id as Bytes, keyTypes), message };
    }
    const key = keyTypes.length === 1 ? [id] : [];
    return { address: encodeKey(key, keyTypes), key, message };
  }
}

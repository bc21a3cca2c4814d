import type { Combiner } from '../../../actors/operator.ts';
import type { Transaction } from '../../store/store.ts';
import type { Yielder } from '../../system/yielder.ts';
import type { Reject } from '../../values/reject.ts';
import type { Row, Type, Value } from '../../values/value.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { Decision } from '../state/decisions.ts';
import { Arrivals } from './arrivals.ts';
import type { DirectLines } from './direct-lines.ts';
import { type Envelope, Messages } from './messages.ts';

export type { Envelope };

/** Messages that were folded and sorted on other machines. */
export interface SortedMessages {
  /** No less than the number of keys. */
  readonly size: number;
  envelopes(): Iterable<Envelope>;
}

/** What another thread has folded, fit for `postMessage`. */
export interface SharedDelta {
  /** The columns of one key after another. */
  keys: Row;
  messages: unknown[];
  contents: unknown;
  rejects: Reject[];
  decisions: Decision[];
  skipped: number;
}

/** A larger batch writes each key less often; this is about two million keys of plain aggregates. */
const maxBytes = 256 * 1024 * 1024;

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
  /** In a cluster's shard, these stand in for `messages`. */
  sorted: SortedMessages | undefined;
  readonly messages: Messages;

  constructor(
    readonly combiner: Combiner<unknown>,
    readonly keyTypes: readonly Type[],
    /** If it is given, a fold adds to this and not to `rows`. */
    readonly lines?: DirectLines,
  ) {
    this.messages = new Messages(combiner, keyTypes);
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
    return this.messages.of(values, at);
  }

  /** Can be gone through only once. */
  envelopes(): Iterable<Envelope> {
    return this.sorted?.envelopes() ?? this.messages.drain();
  }

  /** In place of `envelopes`. */
  share(): SharedDelta {
    const { rejects, decisions, skipped } = this;
    const keys: Row = [];
    const messages: unknown[] = [];
    for (const { key, message } of this.messages.drain()) {
      keys.push(...key);
      messages.push(message);
    }
    return { keys, messages, rejects, decisions, skipped, contents: this.combiner.sharing?.contents() };
  }

  async absorb(
    { keys, messages, rejects, decisions, skipped, contents }: SharedDelta,
    yielder: Yielder,
  ): Promise<void> {
    for (let index = 0; index < messages.length; index++) {
      this.combiner.sharing?.absorb(this.messages.of(keys, index * this.keyTypes.length), messages[index], contents);
      if (yielder.due()) await yielder.yield();
    }
    for (const reject of rejects) this.rejects.push(reject);
    for (const decision of decisions) this.decisions.push(decision);
    this.skipped += skipped;
  }
}

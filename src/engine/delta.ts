import type { Post } from '../../actors/actor.ts';
import type { Breath } from '../system/breath.ts';
import { type Bytes, encodeKey } from '../values/key.ts';
import type { Reject } from '../values/reject.ts';
import { valueBytes } from '../values/size.ts';
import type { Row, Type, Value } from '../values/value.ts';

export interface Envelope {
  address: Bytes;
  key: Row;
  message: unknown;
}

/** What another thread has folded, fit for `postMessage`. */
export interface SharedDelta {
  messages: Map<Value, unknown>;
  compositeKeys: Map<Value, Row>;
  contents: unknown;
  rejects: Reject[];
  skipped: number;
}

const keyBytes = 100;
/** A larger batch writes each key less often; this is about a million and a half keys of plain aggregates. */
const maxBytes = 256 * 1024 * 1024;

/** What the records since the last commit come to: one message for each key, or rows if there are no keys. */
export class Delta {
  readonly rows: Row[] = [];
  readonly rejects: Reject[] = [];
  readonly notes = new Map<string, Value>();
  records = 0;
  skipped = 0;
  lost = 0;
  sourceFailures = 0;
  /** Whether a position moved, which it can with no record. */
  moved = false;
  bytes = 0;
  /** A key of one column stands for itself here, so nothing is encoded for each record. */
  private readonly messages = new Map<Value, unknown>();
  private readonly compositeKeys = new Map<Value, Row>();

  constructor(
    readonly post: Post<unknown> | null,
    private readonly keyTypes: readonly Type[],
  ) {}

  get isEmpty(): boolean {
    return !this.moved && this.records + this.lost + this.sourceFailures + this.notes.size === 0;
  }

  get allBytes(): number {
    return this.bytes + (this.post?.bytes ?? 0);
  }

  get isFull(): boolean {
    return this.allBytes >= maxBytes;
  }

  share(): SharedDelta {
    const { messages, compositeKeys, rejects, skipped } = this;
    return { messages, compositeKeys, rejects, skipped, contents: this.post?.sharing?.contents() };
  }

  async absorb({ messages, compositeKeys, rejects, skipped, contents }: SharedDelta, breath: Breath): Promise<void> {
    for (const [id, message] of messages) {
      this.post?.sharing?.absorb(this.messages.get(id) ?? this.open(id), message, contents);
      if (breath.due()) await breath.take();
    }
    for (const [address, key] of compositeKeys) this.compositeKeys.set(address, key);
    for (const reject of rejects) this.rejects.push(reject);
    this.skipped += skipped;
  }

  /** The key lies in `values` from `at`. */
  messageFor(values: Row, at: number): unknown {
    const width = this.keyTypes.length;
    if (width < 2) {
      const id = width === 1 ? values[at] : null;
      return this.messages.get(id) ?? this.open(id);
    }
    const key = values.slice(at, at + width);
    const address = encodeKey(key, this.keyTypes);
    const known = this.messages.get(address);
    if (known !== undefined) return known;
    this.compositeKeys.set(address, key);
    this.bytes += valueBytes(key);
    return this.open(address);
  }

  private open(id: Value): unknown {
    const message = this.post?.open();
    this.messages.set(id, message);
    this.bytes += keyBytes + (typeof id === 'string' ? id.length : 0);
    return message;
  }

  *envelopes(): Iterable<Envelope> {
    const { keyTypes } = this;
    for (const [id, message] of this.messages) {
      if (keyTypes.length > 1) {
        yield { address: id as Bytes, key: this.compositeKeys.get(id) as Row, message };
      } else {
        const key = keyTypes.length === 1 ? [id] : [];
        yield { address: encodeKey(key, keyTypes), key, message };
      }
    }
  }
}

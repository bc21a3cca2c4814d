import type { Outgoing } from '../../formats/message-block.ts';
import type { Message } from '../../formats/records.ts';
import { AreaView } from '../../store/area.ts';
import { Prepacked, pack } from '../../store/packing.ts';
import type { Transaction } from '../../store/store.ts';
import type { Bytes } from '../../values/key.ts';
import { pieceBytes } from '../cluster-log.ts';
import { logChange } from './changelog.ts';
import { EntryBlocks } from './entry-blocks.ts';
import type { LocalCopy } from './local-copy.ts';

/** Wraps a transaction of a local copy, and records its changes for the changelog. */
export class Recording extends AreaView implements Transaction {
  private readonly entries: Transaction;
  private readonly blocks = new EntryBlocks();
  /** The last change to each key whose value is or was in pieces. These follow the blocks, and so overrule them. */
  private readonly large = new Map<Bytes, Buffer | null>();

  constructor(
    private readonly copy: LocalCopy,
    private readonly local: Transaction,
  ) {
    const entries = copy.entriesIn(local);
    super(entries, '');
    this.entries = entries;
  }

  put(key: Bytes, value: unknown): number {
    const isPrepacked = value instanceof Prepacked;
    const packed = isPrepacked ? undefined : pack(value);
    const source = packed ?? (value as Prepacked).bytes;
    const start = packed ? packed.start : 0;
    const end = packed ? packed.end : source.length;
    if (end - start <= pieceBytes && !this.isLarge(key)) {
      return this.entries.put(key, new Prepacked(this.blocks.put(key, source, start, end)));
    }
    const bytes = Buffer.from(source.subarray(start, end));
    this.large.set(key, bytes);
    return this.entries.put(key, new Prepacked(bytes));
  }

  remove(key: Bytes): void {
    if (this.isLarge(key)) this.large.set(key, null);
    else this.blocks.remove(key);
    this.entries.remove(key);
  }

  /** The changelog's records, which are none if nothing changed. Call it once, within the transaction. */
  finish(): Outgoing[] {
    const messages: Message[] = [];
    for (const change of this.large) logChange(messages, change, this.copy.notePieces(this.local, ...change));
    return [...this.blocks.finish(), ...messages];
  }

  private isLarge(key: Bytes): boolean {
    return (this.large.size > 0 && this.large.has(key)) || this.copy.hasPieces(key);
  }
}

import type { Outgoing } from '../../formats/message-block.ts';
import type { Message } from '../../formats/records.ts';
import { Prepacked, pack, packToKeep } from '../../store/packing.ts';
import type { Transaction } from '../../store/store.ts';
import type { Bytes } from '../../values/key.ts';
import { pieceBytes } from '../cluster-log.ts';
import { logChange } from './changelog.ts';
import { CopyTransaction } from './copy-entries.ts';
import { EntryBlocks } from './entry-blocks.ts';
import type { LocalCopy } from './local-copy.ts';

/** Wraps a transaction of a local copy, and records its changes for the changelog. */
export class Recording extends CopyTransaction {
  private readonly blocks = new EntryBlocks();
  /** The last change to each key whose value is or was in pieces. These follow the blocks, and so overrule them. */
  private readonly large = new Map<Bytes, Buffer | null>();

  constructor(
    private readonly copy: LocalCopy,
    private readonly local: Transaction,
  ) {
    super(local);
  }

  override put(key: Bytes, value: unknown): number {
    const prepacked = value instanceof Prepacked ? value : new Prepacked(pack(value));
    const { bytes } = prepacked;
    const { start = 0, end = bytes.length } = bytes;
    if (end - start <= pieceBytes && !this.isLarge(key)) this.blocks.put(key, bytes, start, end);
    else this.large.set(key, packToKeep(prepacked));
    return super.put(key, prepacked);
  }

  override remove(key: Bytes): void {
    if (this.isLarge(key)) this.large.set(key, null);
    else this.blocks.remove(key);
    super.remove(key);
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

import type { RowInfo } from '../../../actors/operator.ts';
import type { Row } from '../../values/value.ts';
import type { Delta } from './delta.ts';
import { keysAtOnce } from './key-table.ts';

/**
 * A few rows on their way into a delta of many keys. A key's slot and its message are each a miss of the processor's
 * cache, and the processor waits for several misses at once only if little else is done between them.
 */
export class RowQueue {
  private readonly values: Row;
  private readonly infos: RowInfo[];
  private readonly messages: unknown[] = Array.from({ length: keysAtOnce }, () => null);
  private count = 0;

  /** A row is its key, of `keyWidth` values, and then the operator's inputs. */
  constructor(
    private readonly width: number,
    private readonly keyWidth: number,
    info: RowInfo,
  ) {
    this.values = Array.from({ length: keysAtOnce * width }, () => null);
    this.infos = Array.from({ length: keysAtOnce }, () => ({ ...info }));
  }

  add(delta: Delta, values: Row, at: number, info: RowInfo): void {
    const { width, count } = this;
    for (let column = 0; column < width; column++) this.values[count * width + column] = values[at + column];
    const own = this.infos[count];
    own.timeMs = info.timeMs;
    own.partition = info.partition;
    own.offset = info.offset;
    own.weight = info.weight;
    own.watermarkMs = info.watermarkMs;
    own.mergeMs = info.mergeMs;
    own.recordMs = info.recordMs;
    own.unchanged = info.unchanged;
    if (++this.count === keysAtOnce) this.flush(delta);
  }

  flush(delta: Delta): void {
    const { values, messages, width, count } = this;
    if (count === 0) return;
    this.count = 0;
    delta.messages.ofEach(values, width, count, messages);
    for (let index = 0; index < count; index++) {
      delta.combiner.add(messages[index], values, index * width + this.keyWidth, this.infos[index]);
    }
  }
}

import type { Combiner } from '../../../actors/operator.ts';
import type { Value } from '../../values/value.ts';
import { absent, TextTable, unfit } from './text-table.ts';

/** Up to here a `Map` stays in the processor's cache, and knows a repeated string by its address alone. */
const tableFromKeys = 20_000;
const mapEntryBytes = 100;

/** The message of each key in a batch. */
export class Messages {
  private readonly map = new Map<Value, unknown>();
  private mapBytes = 0;
  /** Only for messages that are numbers. It holds every key that fits it. */
  private table: TextTable | undefined;

  constructor(private readonly combiner: Combiner<unknown> | null) {}

  get size(): number {
    return this.map.size + (this.table?.size ?? 0);
  }

  get bytes(): number {
    return this.mapBytes + (this.table?.bytes ?? 0);
  }

  /** Opens one for a key that is new. */
  of(id: Value): unknown {
    const { table } = this;
    const found = table && typeof id === 'string' ? table.find(id) : unfit;
    if (found === unfit) return this.map.get(id) ?? this.open(id);
    if (found !== absent) return found;
    const message = this.combiner?.open();
    table?.add(message as number);
    return message;
  }

  get unordered(): Iterable<[id: Value, message: unknown]> {
    return this.map;
  }

  /** The others, in order. Nothing can be looked up afterwards. */
  drainOrdered(): Iterable<[id: Value, message: unknown]> {
    return this.table?.drain() ?? [];
  }

  private open(id: Value): unknown {
    const message = this.combiner?.open();
    this.map.set(id, message);
    this.mapBytes += mapEntryBytes + (typeof id === 'string' ? id.length : 0);
    if (!this.table && this.map.size === tableFromKeys && typeof message === 'number') this.moveToTable();
    return message;
  }

  private moveToTable(): void {
    const texts = [...this.map.keys()].filter((id) => typeof id === 'string');
    const table = new TextTable(texts.reduce((longest, { length }) => Math.max(longest, length), 0));
    for (const text of texts) {
      if (table.find(text) === unfit) continue;
      table.add(this.map.get(text) as number);
      this.map.delete(text);
    }
    this.table = table;
  }
}

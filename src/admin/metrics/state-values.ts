import type { Snapshot } from '../../engine/engine.ts';
import { textOf } from '../../formats/output/text.ts';
import type { Redact } from '../redaction.ts';
import { filler, type Turns } from '../turns.ts';
import { keyLabel } from './key-label.ts';

export interface StateValues {
  values: { key: string; column: string; value: number }[];
  omittedKeys: number;
}

const numericKinds = ['int', 'double', 'decimal'];
/** A scrape gives up after this many keys that `then` leaves out; those it did not reach count as omitted. */
const maxLeftOutKeys = 50_000;

/** The numbers of a pipeline's first keys. What it reads is bounded, however many there are. Takes over `snapshot`. */
export async function readStateValues(
  snapshot: Snapshot,
  { actors, maxMetricKeys }: { actors: number; maxMetricKeys: number },
  redact: Redact,
  turns: Turns,
): Promise<StateValues> {
  const keyColumns = snapshot.plan.key;
  try {
    const numeric = snapshot.columns
      .map((column, index) => ({ ...column, index }))
      .filter(({ name, type }) => numericKinds.includes(type.kind) && !keyColumns.some((part) => part.name === name));
    const values: StateValues['values'] = [];
    const labels = new Set<string>();
    let seen = 0;
    let leftOut = 0;
    for (const { key, row } of numeric.length > 0 ? snapshot.newest(filler) : []) {
      if (turns.due()) await turns.yield();
      if (row === filler && ++leftOut <= maxLeftOutKeys) continue;
      if (row === filler || seen++ === maxMetricKeys) {
        return { values, omittedKeys: Math.max(actors - Math.min(leftOut, maxLeftOutKeys), seen) - labels.size };
      }
      const label = keyLabel(key, keyColumns, redact);
      // Two keys look the same if they differ only in a secret.
      if (labels.has(label)) continue;
      labels.add(label);
      for (const { name, type, index } of numeric) {
        const value = row[index];
        if (value === null) continue;
        values.push({ key: label, column: name, value: Number(type.kind === 'decimal' ? textOf(value, type) : value) });
      }
    }
    return { values, omittedKeys: seen - labels.size };
  } finally {
    snapshot.release();
  }
}

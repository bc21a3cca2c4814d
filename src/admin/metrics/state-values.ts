import type { RunningPipeline } from '../../engine/engine.ts';
import { textOf } from '../../formats/output/text.ts';
import type { Pace } from '../pace.ts';
import type { Redact } from '../redaction.ts';
import { keyLabel } from './key-label.ts';

export interface StateValues {
  values: { key: string; column: string; value: number }[];
  omittedKeys: number;
}

const numericKinds = ['int', 'double', 'decimal'];

/** The numbers of a pipeline's first keys. It reads no further than `max_keys`, however many there are. */
export async function readStateValues(pipeline: RunningPipeline, redact: Redact, pace: Pace): Promise<StateValues> {
  const { key: keyColumns, maxMetricKeys } = pipeline.plan;
  const { actors } = pipeline.status();
  const snapshot = pipeline.snapshot();
  try {
    const numeric = snapshot.columns
      .map((column, index) => ({ ...column, index }))
      .filter(({ name, type }) => numericKinds.includes(type.kind) && !keyColumns.some((part) => part.name === name));
    const values: StateValues['values'] = [];
    const labels = new Set<string>();
    let seen = 0;
    for (const { key, row } of numeric.length > 0 ? snapshot.newest() : []) {
      if (seen++ === maxMetricKeys) return { values, omittedKeys: Math.max(actors, seen) - labels.size };
      const label = keyLabel(key, keyColumns, redact);
      // Two keys look the same if they differ only in a secret.
      if (labels.has(label)) continue;
      labels.add(label);
      for (const { name, type, index } of numeric) {
        const value = row[index];
        if (value === null) continue;
        values.push({ key: label, column: name, value: Number(type.kind === 'decimal' ? textOf(value, type) : value) });
      }
      if (pace.due()) await pace.rest();
    }
    return { values, omittedKeys: seen - labels.size };
  } finally {
    snapshot.release();
  }
}

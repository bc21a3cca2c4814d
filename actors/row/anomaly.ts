import { z } from 'zod';
import type { Column, Row } from '../../src/values/value.ts';
import type { Order } from '../aggregate/functions/aggregator.ts';
import { standardDeviation } from '../aggregate/functions/moments.ts';
import { numberReader } from './number-reader.ts';
import { besideKey, requireFields, withAdded } from './planning.ts';
import type { RowActor, RowActorKind } from './row-actor.ts';

const options = z.strictObject({
  anomaly: z
    .strictObject({
      field: z.string().describe('The numeric column to watch.'),
      z: z.number().positive().default(3).describe('How many standard deviations from the mean are too far.'),
      warmup: z.int().min(2).default(10).describe('How many values a key must have seen before any is judged.'),
    })
    .describe("Emits the rows that are far from their key's running mean."),
});

type Moments = [count: number, mean: number, squares: number];

const spread = standardDeviation('sample', 1);
const anyOrder: Order = { timeMs: 0, partition: 0, offset: 0 };

function anomalyActor(read: (row: Row) => number | null, maxZ: number, warmup: number): RowActor<Moments> {
  return {
    receive(state, row) {
      const value = read(row);
      if (value === null) return { state };
      const next = [...(state ?? spread.empty)] as Moments;
      spread.add(next, 0, value, null, anyOrder);
      if (!next.every(Number.isFinite)) throw new Error(`${value} is too large to take part in a variance.`);
      if (state === null || state[0] < warmup || value === state[1]) return { state: next };
      const score = (value - state[1]) / (spread.result(state, 0) as number);
      if (Math.abs(score) <= maxZ) return { state: next };
      return { state: next, emit: [[...row, state[1], Number.isFinite(score) ? score : null]] };
    },
    show: (state) => [state[0], state[1], spread.result(state, 0)],
  };
}

const double = (name: string): Column => ({ name, type: { kind: 'double' } });
const stateColumns: Column[] = [{ name: 'count', type: { kind: 'int' } }, double('mean'), double('stddev')];

export const anomaly: RowActorKind<z.infer<typeof options>> = {
  name: 'anomaly',
  docs:
    "Emits a row whose `field` is more than `z` standard deviations from the mean of the key's earlier values, with " +
    'that mean as `expected` and the signed distance as `z` (null if the earlier values were all equal). Every value ' +
    'then joins the mean. The state shows `count`, `mean` and `stddev`.',
  options,
  plan({ anomaly: written }, checking) {
    if (!requireFields('anomaly', checking)) return undefined;
    const read = numberReader(['anomaly', 'field'], written.field, checking);
    const columns = withAdded('anomaly', checking.columns, [double('expected'), double('z')], checking);
    if (!read || !columns) return undefined;
    return {
      kind: 'anomaly',
      fingerprint: `anomaly of ${written.field}`,
      columns,
      stateColumns: besideKey(stateColumns, checking.key),
      actor: anomalyActor(read, written.z, written.warmup),
    };
  },
};

import { expect, test } from 'vitest';
import { SegmentBuilder, SegmentCursor } from '../../src/engine/state/segment.ts';
import { packToKeep, unpack } from '../../src/store/packing.ts';
import { seeded } from '../simulation/random.ts';

test('rows read back as they were, and a text that repeats is stored once in each segment', () => {
  const random = seeded(1);
  const builder = new SegmentBuilder();
  const repeated = ['', 'é€😀', 'long'.repeat(1000), null];
  for (let segments = 0; segments < 2; segments++) {
    const rows = Array.from({ length: 2000 }, (_, at) => [
      `own ${at}`,
      random.pick(repeated),
      at / 4,
      `${random.below(900)}`,
    ]);
    for (const row of rows) builder.add(row, 0, 1, 0, 0, 0);
    const stored = packToKeep(builder.take(0, 0));
    const cursor = new SegmentCursor(unpack(stored));
    const next = (row) => cursor.next(row) ?? row;
    expect(rows.map(() => next([]))).toEqual(rows);
    expect(stored.toString('latin1').match(/long/g).length).toBe(1000);
  }
});

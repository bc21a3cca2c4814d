import fc from 'fast-check';
import { expect, test } from 'vitest';
import { layOut } from '../../src/admin/page/graph/layout.ts';

/** Pipeline `index` reads a topic, and perhaps earlier pipelines too; it writes topics that only later ones read. */
const topologies = fc
  .array(fc.record({ reads: fc.nat(), joins: fc.array(fc.nat(), { maxLength: 2 }), writes: fc.boolean() }), {
    minLength: 1,
    maxLength: 12,
  })
  .map((shapes) =>
    shapes.map(({ reads, joins, writes }, index) => ({
      name: `p${index}`,
      source: { topics: [`t${reads % (index + 1)}`] },
      upstream: index === 0 ? [] : joins.map((other) => `p${other % index}`),
      sinks: writes ? [{ topic: `t${index + 1}` }] : [],
    })),
  );

test('every node lies below its inputs, and no edge runs through a node that it does not join', () => {
  fc.assert(
    fc.property(topologies, (pipelines) => {
      const rows = layOut(pipelines);
      expect(rows.filter(({ kind }) => kind === 'pipeline')).toHaveLength(pipelines.length);
      for (const [row, from] of rows.entries()) {
        for (const to of from.outputs) {
          expect(rows.indexOf(to)).toBeGreaterThan(row);
          expect(rows.slice(row + 1, rows.indexOf(to)).map(({ lane }) => lane)).not.toContain(from.lane);
        }
      }
    }),
    { seed: 20, numRuns: 300 },
  );
});

test('a chain of any length takes one lane', () => {
  const chain = Array.from({ length: 30 }, (_, index) => ({
    name: `p${index}`,
    source: { topics: [`t${index}`] },
    upstream: [],
    sinks: [{ topic: `t${index + 1}` }],
  }));
  expect(layOut(chain).map(({ lane }) => lane)).toEqual(Array(61).fill(0));
});

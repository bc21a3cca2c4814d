import { expect, test } from 'vitest';
import { compileTopology } from '../../src/topology/load.ts';

test('decimal(10,2) needs no quotes inside braces, where YAML cuts it at the comma', async () => {
  const text = 'pipelines: { p: { from: { topic: t }, fields: { price: { type: decimal(10,2), default: 1.5 } } } }';
  const { pipelines } = await compileTopology(text, { file: 'topology.yaml', env: {} });
  expect(pipelines[0].fields).toMatchObject([{ type: { kind: 'decimal', precision: 10, scale: 2 }, default: 150 }]);
});

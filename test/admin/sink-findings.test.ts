import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { folderWith, runWeir, startWeir } from '../support/weir.ts';
import { clientOf } from './served.ts';

test('rows that a destination has lost show in the status and in the metrics', async () => {
  const cwd = folderWith({
    'in.jsonl': '{"n":1}\n{"n":2}\n',
    'topology.yaml': 'pipelines: { copy: { from: { file: in.jsonl }, fields: { n: int }, to: [{ file: out.jsonl }] } }',
  });
  expect((await runWeir(['run', '--once'], { cwd })).status).toBe(0);
  writeFileSync(join(cwd, 'out.jsonl'), '{"n":1}\n');
  const weir = clientOf(await startWeir(['run', '--port', '0'], { cwd }).adminUrl(), null);
  const sink = await eventually('the discrepancy', async () => {
    const [found] = (await weir.json('/v1/pipelines/copy')).sinks;
    return found.discrepancy && found;
  });
  expect(sink).toMatchObject({ displaced: false, refills: 0, discrepancy: { kind: 'missing' } });
  const labels = `pipeline="copy",sink="${sink.id}"`;
  expect((await weir.text('/metrics')).split('\n').filter((line) => line.startsWith('weir_sink_'))).toEqual([
    `weir_sink_displaced{${labels}} 0`,
    `weir_sink_refills_total{${labels}} 0`,
    `weir_sink_discrepancy_timestamp_seconds{${labels},kind="repeated"} 0`,
    `weir_sink_discrepancy_timestamp_seconds{${labels},kind="missing"} ${Date.parse(sink.discrepancy.at) / 1000}`,
  ]);
});

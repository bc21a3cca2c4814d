import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, runWeir } from '../support/weir.ts';

const topology = (lookup: object, more: object = {}): string =>
  JSON.stringify({
    pipelines: {
      trains: {
        from: { file: 'trains.jsonl' },
        fields: { station: 'string', late: 'int' },
        steps: [{ lookup: { file: 'stations.csv', fields: { code: 'string', zone: 'string' }, ...lookup } }],
        ...more,
      },
    },
  });

const files = {
  'stations.csv': 'Code,Zone\nAAA,north\nBBB,south\n,nowhere\n',
  'trains.jsonl': '{"station":"AAA","late":3}\n{"station":"CCC","late":5}\n{"late":7}\n{"station":"AAA","late":1}\n',
};

test('weir run keys by a column from a file, and weir state needs the file no more', async () => {
  const byZone = { key: 'zone', aggregate: { late: 'sum(late)' } };
  const cwd = folderWith({ ...files, 'topology.yaml': topology({ on: { station: 'code' } }, byZone) });
  expect(await runWeir(['run', '--once'], { cwd })).toMatchObject({ status: 0 });
  rmSync(join(cwd, 'stations.csv'));
  const { stdout } = await runWeir(['state', 'trains', '--format', 'csv'], { cwd });
  expect(stdout).toBe('zone,late\n,12\nnorth,4\n');
});

test('weir try looks up too, and with "required" rejects a record by its key', async () => {
  const cwd = folderWith({ ...files, 'topology.yaml': topology({ on: { station: 'code' }, required: true }) });
  const { stdout, stderr } = await runWeir(['try', 'trains', 'trains.jsonl', '--format', 'csv'], { cwd });
  expect(stdout).toBe('station,late,zone\nAAA,3,north\nAAA,1,north\n');
  expect(stderr).toContain('The lookup of file stations.csv has no row for station "CCC".');
});

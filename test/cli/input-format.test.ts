import { expect, test } from 'vitest';
import { folderWith, runWeir } from '../support/weir.ts';

test('try obeys --input-format and the options for tables where the source reads text', async () => {
  const cwd = folderWith({
    'a.txt': 'line,stop\n7,S1\n',
    'topology.yaml': `pipelines:
  whole: { from: { file: a.txt } }
  typed: { from: { file: a.txt }, fields: { line: int, stop: string } }
  words: { from: { file: a.txt }, steps: [{ set: { size: length(line) } }] }`,
  });
  const tried = (name: string, ...flags: string[]) =>
    runWeir(['try', name, 'a.txt', '--format', 'jsonl', ...flags], { cwd });
  expect((await tried('whole', '--input-format', 'csv')).stdout).toBe('{"line":7,"stop":"S1"}\n');
  expect((await tried('typed', '--delimiter', ',')).stdout).toBe('{"line":7,"stop":"S1"}\n');
  expect(await tried('words', '--input-format', 'csv')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('declare its fields'),
  });
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, projectRoot, runWeir } from '../support/weir.ts';

const examples = readdirSync(join(projectRoot, 'examples'));
const topologies = examples.flatMap((example) =>
  readdirSync(join(projectRoot, 'examples', example))
    .filter((file) => /^\w+\.yaml$/.test(file))
    .map((file) => [example, file]),
);

test.each(topologies)('the cases of %s pass on %s, in a new project', async (example, file) => {
  const cwd = folderWith();
  await runWeir(['init', example], { cwd });
  const { status, stdout, stderr } = await runWeir(['test', '-t', file], { cwd });
  expect(status, stdout + stderr).toBe(0);
});

test('with no example it writes the demo, beside the topology file that is named', async () => {
  const cwd = folderWith();
  expect((await runWeir(['init', '-t', 'jobs/demo.yaml'], { cwd })).stdout).toContain('weir run -t jobs/demo.yaml');
  expect((await runWeir(['test', '-t', 'jobs/demo.yaml'], { cwd })).status).toBe(0);
  const tried = await runWeir(['try', 'rainfall', 'jobs/samples/rainfall.csv', '-t', 'jobs/demo.yaml'], { cwd });
  expect(tried).toMatchObject({ status: 0, stdout: expect.stringContaining('mean_annual_rainfall') });
});

test('it never overwrites', async () => {
  const taken = folderWith({ 'rush.ts': 'mine' });
  expect(await runWeir(['init', 'sales'], { cwd: taken })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('rush.ts'),
  });
  expect(readdirSync(taken)).toEqual(['rush.ts']);

  const cwd = folderWith({ 'README.md': 'mine' });
  expect((await runWeir(['init', 'sales'], { cwd })).status).toBe(0);
  expect(readFileSync(join(cwd, 'README.md'), 'utf8')).toBe('mine');
});

test('a misspelt example gets the nearest name', async () => {
  const ended = await runWeir(['init', 'wether'], { cwd: folderWith() });
  expect(ended).toMatchObject({ status: 2, stderr: expect.stringContaining('Did you mean "weather"?') });
});

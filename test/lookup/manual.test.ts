import { expect, test } from 'vitest';
import { blocksOf } from '../manual/markdown.ts';
import { folderWith, runWeir } from '../support/weir.ts';

const textsIn = (wanted) =>
  blocksOf('docs/how-to/joins.md').flatMap(({ language, text }) => (language === wanted ? text : []));

test('the first example of the page on joins prints what the page says', async () => {
  const [stations, arrivals, printed] = textsIn('csv');
  const cwd = folderWith({ 'stations.csv': stations, 'arrivals.csv': arrivals, 'topology.yaml': textsIn('yaml')[0] });
  await runWeir(['run', '--once'], { cwd });
  expect((await runWeir(['state', 'zones', '--format', 'csv'], { cwd })).stdout.trim()).toBe(printed.trim());
});

test.for([1, 2, 3])('example %i of that page has no mistake and no warning', async (index) => {
  const cwd = folderWith({ 'topology.yaml': textsIn('yaml')[index] });
  expect(await runWeir(['check'], { cwd })).toMatchObject({ status: 0, stderr: '' });
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { orders, orderTotals, project, totals } from '../cli/project.ts';
import { unbundledCommand } from '../support/weir.ts';

const timeout = 240_000;
const feedTo = (sink: string): string => `  feed:
    from: { file: in }
    fields: { city: string, n: int, round: { type: int, default: 1 } }
    to: [${sink}]
`;

test('an embedded topic holds each row once, though the backup caught a delivery half done', { timeout }, async () => {
  const weir = project({ 'topology.yaml': totals + feedTo('{ topic: orders }'), 'in/1.csv': orders });
  const killer = new URL('../sinks/kill-at.mjs', import.meta.url).href;
  const env = { NODE_OPTIONS: `--import=${killer}`, KILL_ROUND: '1', KILL_STEP: 'Infinity' };
  expect((await weir.run('run --once', { env, command: unbundledCommand })).status).toBeNull();
  await weir.ok('backup saved');
  await weir.ok('restore saved');
  await weir.ok('run --once');
  expect(await weir.ok('state totals --format csv')).toBe(orderTotals);
});

test('an appended file does not get the rows since the backup again', { timeout }, async () => {
  const weir = project({
    'topology.yaml': `pipelines:\n${feedTo('{ file: out.csv }')}`,
    'in/1.csv': 'city,n\nPune,1\n',
  });
  await weir.ok('run --once');
  await weir.ok('backup saved');
  weir.write('in/2.csv', 'city,n\nAgra,2\n');
  await weir.ok('run --once');
  await weir.ok('restore saved');
  weir.write('in/3.csv', 'city,n\nGoa,3\n');
  await weir.ok('run --once');
  expect(readFileSync(join(weir.folder, 'out.csv'), 'utf8')).toBe('city,n,round\nPune,1,1\nAgra,2,1\nGoa,3,1\n');
});

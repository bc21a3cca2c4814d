import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { formatVersion } from '../../src/store/layout.ts';
import { project } from '../cli/project.ts';
import { eventually } from '../support/eventually.ts';
import { clockShiftedBy } from '../support/shifted-clock.ts';
import { startWeir } from '../support/weir.ts';
import { hasRelease, releaseCommand } from './build.mjs';
import { csvOf, goodRows, machine, minute, parts, pipelineNames, topologies } from './job.ts';
import * as model from './model.ts';

const releaseFormat = 1;
const near = (value) => expect.closeTo(value, 7);
const killer = `--import=${new URL('kill-at-write.mjs', import.meta.url)}`;

let command: string;
const release = (hoursAgo = 0) => ({ command, env: clockShiftedBy(-hoursAgo) });

/** A project that the release ran 30 hours ago, until it was killed. More input came 15 hours ago. */
async function leftByRelease() {
  const inputs = Object.entries(parts).map(([name, rows]) => [`${name}.csv`, csvOf(rows)]);
  const weir = project({
    ...Object.fromEntries(inputs),
    'topology.yaml': topologies.first,
    'machine.js': machine,
    held: 'A file where the sinks want a folder.',
  });
  await weir.ok('produce readings read.csv', release(30));
  await weir.ok('run --once', release(30));

  weir.write('topology.yaml', topologies.edited);
  const running = startWeir(['run', '--port', '0'], { cwd: weir.folder, ...release(30) });
  const url = await running.adminUrl();
  const status = async (name) => (await fetch(`${url}/v1/pipelines/${name}`)).json();
  const isHeld = ({ id }) => id.includes('held/');
  for (const name of pipelineNames.filter((each) => each !== 'chained')) {
    const { sinks } = await eventually(`the release to run ${name}`, async () => {
      const now = await status(name);
      return (
        now.counts.records === parts.read.length && now.sinks.every((sink) => isHeld(sink) || !sink.backlog) && now
      );
    });
    const waiting = sinks.filter((sink) => isHeld(sink) && sink.mode === 'append');
    for (const { backlog } of waiting) expect(backlog > 0, name).toBe(name !== 'triggered');
  }
  await eventually('the rebuild to stop', async () => (await status('rebuilt')).status === 'failed');
  expect((await status('rebuilt')).rebuild).toEqual({ done: 100, total: parts.read.length });
  await running.kill();

  await weir.ok('produce readings unread.csv', release(15));
  weir.write('topology.yaml', topologies.upgraded);
  rmSync(join(weir.folder, 'held'));
  return weir;
}

/** Gives today's code the rest of the input, and compares everything that it wrote with the model. */
async function finish(weir) {
  await weir.ok('produce readings later.csv');
  await weir.ok('run --once --drain');

  const rows = goodRows(Object.values(parts).flat());
  const printed = async (line) => JSON.parse(await weir.ok(`${line} --format json`));
  const lines = (file) => readFileSync(join(weir.folder, file), 'utf8').split('\n').filter(Boolean).map(JSON.parse);
  // The order of one key's rows is promised, but not the order among keys.
  const byKey = (found) => found.toSorted((a, b) => a.k.localeCompare(b.k));
  const tumbling = model.fixedWindows(rows, 10 * minute, 10 * minute);
  const sliding = model.fixedWindows(rows, 30 * minute, 10 * minute);
  const sessions = model.sessions(rows, 4 * minute);
  const expected = {
    totals: model.totals(rows, near),
    passed: byKey(rows.map(({ k, v }) => ({ k, v }))),
    tumbling_update: tumbling,
    tumbling_final: tumbling,
    sliding_update: sliding,
    sliding_final: sliding,
    sessions_update: sessions,
    sessions_final: sessions,
    dedupe: model.dedupe(rows),
    alert: model.alert(rows),
    silence: model.silence(rows),
    anomaly: model.anomaly(rows, near),
    machine: model.machine(rows),
  };
  for (const folder of ['out', 'held']) {
    for (const [name, results] of Object.entries(expected)) {
      expect.soft(byKey(lines(`${folder}/${name}.jsonl`)), `${folder}/${name}`).toEqual(results);
    }
    const newest = new Map(lines(`${folder}/triggered.jsonl`).map((row) => [row.k, row]));
    expect.soft(byKey([...newest.values()]), `${folder}/triggered`).toEqual(model.smallTotals(rows));
    expect.soft(lines(`${folder}/rejects.jsonl`)).toMatchObject([{ reason: 'wrong_type', offset: 100 }]);
  }
  expect.soft(await printed('state chained')).toEqual([{ windows: tumbling.length, rows: rows.length }]);
  expect.soft(await printed('state rebuilt')).toEqual(model.smallTotals(rows));
  expect.soft(await printed('state expiring')).toEqual(model.smallTotals(rows.filter(({ k }) => k !== 'gone')));
  expect.soft(await printed('rejects tumbling_final')).toMatchObject([
    { reason: 'wrong_type', offset: 100 },
    { reason: 'late', offset: parts.read.length },
  ]);
}

describe.skipIf(process.env.CI !== 'true' && !(await hasRelease()))('a folder that the release wrote', () => {
  beforeAll(async () => {
    command = await releaseCommand();
  });

  test('is read as it is, and continued from with every row once', async () => {
    const weir = await leftByRelease();
    const totals = model.totals(goodRows(parts.read), near);
    expect(JSON.parse(await weir.ok('state totals --format json'))).toEqual(totals);
    // A rebuild would give the same results, and hide that the stored state was not understood.
    const actions = (await weir.ok('plan')).match(/^\w+: \w+$/gm);
    expect(actions.sort()).toEqual([...pipelineNames.map((name) => `${name}: keep`), 'rebuilt: rebuild'].sort());
    // Commands that only read leave the way back open.
    expect(JSON.parse(await weir.ok('state totals --format json', release()))).toEqual(totals);

    await finish(weir);

    const back = await weir.run('run --once', release());
    if (formatVersion === releaseFormat) return expect(back.status, back.stderr).toBe(0);
    expect(back.status).toBe(1);
    expect(back.stderr).toContain(`.weir was written in state format ${formatVersion}, and this weir reads up to 1`);
  }, 300_000);

  test('loses nothing when the first starts are killed', async () => {
    const weir = await leftByRelease();
    for (const step of [1, 2, 3, 4, 9, 30]) {
      const env = { NODE_OPTIONS: killer, KILL_STEP: String(step) };
      const { status, stderr } = await weir.run('run --once', { env });
      expect(status, `step ${step}: ${stderr}`).toBe(null);
    }
    await finish(weir);
  }, 300_000);
});

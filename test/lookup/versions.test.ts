import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { recordOf, viewOf } from '../../src/engine/state/catalog.ts';
import { keptPins, keptVersionBytes, pagesOf, putPinList, putVersion } from '../../src/engine/state/lookup-versions.ts';
import { part } from '../../src/store/layout.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { packToKeep } from '../../src/store/packing.ts';
import { read, within } from '../../src/store/store.ts';
import { eventually } from '../support/eventually.ts';
import { Harness } from './harness.ts';

const lookup = { file: 'zones.csv', fields: { code: 'string', zone: 'string' }, on: 'code', refresh: '10ms' };
const source = { from: { topic: 'events' }, fields: { code: 'string', n: 'int' } };
const total = { total: 'sum(n)' };
const direct = (aggregate = total) => ({ main: { ...source, steps: [{ lookup }], key: 'zone', aggregate } });
const zones = (zone) => `code,zone\nA,${zone}\n`;

const shapes = {
  'reads a topic': direct,
  'reads a pipeline': (aggregate) => ({
    clean: source,
    main: { from: { pipeline: 'clean' }, steps: [{ lookup }], key: 'zone', aggregate },
  }),
  'reads an actor': (aggregate) => ({
    clean: { ...source, key: 'n', actor: { dedupe: {} } },
    main: { from: { pipeline: 'clean' }, steps: [{ lookup }], key: 'zone', aggregate },
  }),
  'is read by another pipeline': (aggregate) => ({
    clean: { ...source, steps: [{ lookup }] },
    main: { from: { pipeline: 'clean' }, key: 'zone', aggregate },
  }),
};

describe.for(Object.entries(shapes))('a pipeline with a lookup that %s', ([, shape]) => {
  test('gives each record the version that it first saw, through two rebuilds and without the file', async () => {
    const harness = new Harness();
    for (const [zone, n] of [
      ['east', 1],
      ['west', 10],
      ['west', 100],
      ['east', 1000],
    ]) {
      harness.write('zones.csv', zones(zone));
      await harness.send([{ code: 'A', n }]);
      await harness.once(shape(total));
    }
    harness.write('zones.csv', zones('south'));
    expect((await harness.once(shape({ ...total, rows: 'count(*)' }))).rows).toEqual([
      { zone: 'east', total: 1001, rows: 2 },
      { zone: 'west', total: 110, rows: 2 },
    ]);
    await harness.send([{ code: 'A', n: 5 }]);
    await harness.once(shape({ ...total, rows: 'count(*)' }));
    rmSync(join(harness.folder, 'zones.csv'));
    await harness.send([{ code: 'A', n: 7 }]);
    expect((await harness.once(shape({ ...total, most: 'max(n)' }))).rows).toEqual([
      { zone: 'east', total: 1001, most: 1000 },
      { zone: 'south', total: 12, most: 7 },
      { zone: 'west', total: 110, most: 100 },
    ]);
    expect(harness.logged.join('\n')).toMatch(/Found no file zones.csv.* go on with the last version/);
  });
});

test('a running pipeline takes up a change, and keeps its version while the file is bad', async () => {
  const harness = new Harness();
  harness.write('zones.csv', zones('east'));
  const { rows, status } = await harness.start(direct());
  const count = async (n, records) => {
    await harness.send([{ code: 'A', n }]);
    await eventually('the record', () => status().counts.records === records);
  };
  const warning = (pattern) => eventually('a warning', () => status().warnings.some((each) => pattern.test(each)));
  await count(1, 1);
  harness.write('zones.csv', 'code,zone\nA,west\nA,south\n');
  await warning(/zones.csv:3: code "A" is repeated/);
  await count(10, 2);
  expect(status().counts.sourceFailures).toBeGreaterThan(0);
  harness.write('zones.csv', zones('west'));
  await warning(/can be loaded again/);
  await count(100, 3);
  expect(rows()).toEqual([
    { zone: 'east', total: 11 },
    { zone: 'west', total: 100 },
  ]);
});

test.for([
  ['code,zone\nA,east\nB,west\nA,east\n', 'zones.csv:4: code "A" is repeated'],
  ['name,zone\nA,east\n', 'None of its 1 rows has a value for code'],
  [null, 'Found no file zones.csv'],
])('without an earlier version, no record is read past a bad table: %j', async ([text, message]) => {
  const harness = new Harness();
  if (text) harness.write('zones.csv', text);
  await harness.send([{ code: 'A', n: 1 }]);
  expect(await harness.once(direct())).toMatchObject({
    phase: 'failed',
    error: expect.stringContaining(message),
    counts: { records: 0 },
  });
});

test('another file is an edit, which reads all records again with it', async () => {
  const harness = new Harness();
  harness.write('zones.csv', zones('east'));
  harness.write('right.csv', zones('west'));
  await harness.send([{ code: 'A', n: 1 }]);
  await harness.once(direct());
  const edited = { main: { ...direct().main, steps: [{ lookup: { ...lookup, file: 'right.csv' } }] } };
  expect((await harness.once(edited)).rows).toEqual([{ zone: 'west', total: 1 }]);
});

test('a version is stored only if a record saw it, once, and only while a step reads its table', async () => {
  const harness = new Harness();
  const versions = () =>
    read(harness.store, (view) => [...within(viewOf(view, recordOf(view, 'main').live), `${part.lookups}v`)].length);
  for (const [zone, records] of [
    ['east', 1],
    ['west', 0],
    ['south', 1],
    ['east', 1],
  ]) {
    harness.write('zones.csv', zones(zone));
    if (records) await harness.send([{ code: 'A', n: 1 }]);
    await harness.once({ main: { ...source, steps: [{ lookup }], aggregate: total } });
  }
  expect(versions()).toBe(2);
  const carried = await harness.once({ main: { ...source, aggregate: total } }, { carry: ['main'] });
  expect(carried.rows).toEqual([{ total: 3 }]);
  expect(versions()).toBe(0);
});

test.for([
  ['count', keptPins + 2, 1, keptPins],
  ['size', 5, keptVersionBytes / 2, 2],
  ['size, but for the newest', 2, keptVersionBytes * 2, 1],
])('stored versions are bounded by %s', async ([, count, bytes, kept]) => {
  const pins = Array.from({ length: count }, (_, at) => ({ hash: `${at}.`, bytes, from: [[0, at]] }));
  const list = { pins: [...pins], isCut: false };
  const left = await memoryStore().write((state) => {
    for (const { hash } of pins) putVersion(state, 'table', hash, [packToKeep([hash])]);
    putPinList(state, 'table', list);
    return pins.filter(({ hash }) => [...pagesOf(state, 'table', hash)].length > 0);
  });
  expect(left).toEqual(pins.slice(-kept));
  expect(list).toEqual({ pins: left, isCut: true });
});

import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { folderWith } from '../support/weir.ts';
import { DrivenSink, parcel } from './harness.ts';

/** The length at which a file has filled the disk. */
const disk = vi.hoisted(() => ({ room: Infinity }));
vi.mock('node:fs/promises', async (original) => {
  const real = await original();
  const open = async (...args) => {
    const file = await real.open(...args);
    const append = file.appendFile.bind(file);
    file.appendFile = async (data) => {
      const [bytes, room] = [Buffer.from(data), disk.room - (await file.stat()).size];
      await append(bytes.subarray(0, Math.min(room, bytes.length)));
      if (bytes.length > room) throw new Error('ENOSPC: no space left on device, write');
    };
    return file;
  };
  return { ...real, open };
});

test.each([
  ['with room for the state', true],
  ['and the state with it', false],
])('when the disk fills at any byte %s, and the file is moved away, each row is there once', async (_, canRemember) => {
  const batches = [
    parcel(2, [
      ['b', 1],
      ['é', 2],
    ]),
    parcel(3, [
      ['d', 3],
      ['e', 4],
    ]),
  ];
  const whole = 'a,0\nb,1\né,2\nd,3\ne,4\n';
  for (let room = 'key,count\na,0\n'.length; room < Buffer.byteLength(`key,count\n${whole}`); room++) {
    const folder = folderWith();
    const [path, moved] = [join(folder, 'out.csv'), join(folder, 'moved.csv')];
    const sink = new DrivenSink({ file: 'out.csv' }, { folder });
    await sink.deliver(parcel(1, [['a', 0]]));
    const { remember } = sink.context;
    if (!canRemember) sink.context.remember = () => Promise.reject(new Error('the state is full too'));
    disk.room = room;
    for (let tries = 0; tries < 2; tries++) await expect(sink.deliver(...batches)).rejects.toThrow('ENOSPC');
    renameSync(path, moved);
    disk.room = Infinity;
    sink.context.remember = remember;
    await sink.deliver(...batches);
    const rows = [moved, path].map((each) => readFileSync(each, 'utf8').replace('key,count\n', ''));
    expect(rows.join('|').replace(/(?<=\n)\|/, ''), `at ${room}`).toBe(whole);
    expect(sink.reports).toEqual([]);
  }
});

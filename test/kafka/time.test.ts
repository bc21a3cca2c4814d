import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { folderWith, runWeir } from '../support/weir.ts';
import { freshName, numbered, Outside } from './outside.ts';
import { Reader, topicsOn } from './reader.ts';

const startMs = Date.UTC(2024, 0, 1);
const minuteMs = 60_000;

describe.skipIf(!kafkaBrokers)('a backlog in Kafka', { timeout: 180_000 }, () => {
  const outside = new Outside(kafkaBrokers);

  function project() {
    const [cwd, name] = [folderWith(), freshName()];
    const weir = async (...args: string[]) => {
      const ended = await runWeir(args, { cwd });
      expect(ended.status, ended.stderr).toBe(0);
      return ended;
    };
    return {
      run(pipelines: object) {
        const topology = { name, admin: { port: 0 }, kafka: { brokers: kafkaBrokers }, pipelines };
        writeFileSync(join(cwd, 'topology.yaml'), JSON.stringify(topology));
        return weir('run', '--once');
      },
      rows: async (command: string, pipeline: string) =>
        JSON.parse((await weir(command, pipeline, '--format', 'json')).stdout),
    };
  }

  test('on three partitions passes through a filter and a topic into windows with no late row', async () => {
    const [input, middle] = [await outside.create(3), freshName()];
    const events = numbered(60_000).map((n) => ({ at: startMs + Number(n) * 1000, n: Number(n), note: n.padEnd(200) }));
    await outside.send(
      input,
      events.map((event) => ({ partition: event.n % 3, value: JSON.stringify(event) })),
    );
    const [fields, { run, rows }] = [{ at: 'timestamp', n: 'int' }, project()];
    const { stderr } = await run({
      filter: {
        from: { topic: input },
        fields,
        time: { field: 'at' },
        steps: [{ where: 'n % 10 != 0' }],
        to: { topic: middle },
      },
      hours: {
        from: { topic: middle },
        fields,
        time: { field: 'at', delay: '5m' },
        window: { size: '1h' },
        aggregate: { count: 'count(*)' },
      },
    });
    const counts = (await rows('state', 'hours')).map(({ count }: { count: number }) => count);
    expect(counts, stderr).toEqual([...Array(16).fill(3240), 2160]);
  });

  test('of one sensor that alternates between partitions raises only the true alarm', async () => {
    const [input, output] = [await outside.create(3), freshName()];
    // The third partition has a sensor of its own. Only the first sensor has a gap, of five minutes.
    const timeOf = (n: number) => startMs + n * 40_000;
    const readings = numbered(9000)
      .map(Number)
      .flatMap((n) => [
        ...(n > 5000 && n < 5008 ? [] : [{ partition: n % 2, sensor: 'a', at: timeOf(n) }]),
        { partition: 2, sensor: 'b', at: timeOf(n) },
      ]);
    await outside.send(
      input,
      readings.map(({ partition, ...row }) => ({ partition, value: JSON.stringify(row).padEnd(600) })),
    );
    await project().run({
      alarms: {
        from: { topic: input },
        fields: { sensor: 'string', at: 'timestamp' },
        time: { field: 'at' },
        key: 'sensor',
        actor: { silence: { after: '1m' } },
        to: { topic: output },
      },
    });
    const { values } = await new Reader(topicsOn(kafkaBrokers), output).read();
    expect(values.map((value) => JSON.parse(`${value}`)).map(({ sensor, silence }) => `${sensor} ${silence}`)).toEqual([
      'a silent',
      'a resumed',
    ]);
  });

  test('with timestamps of -1 rejects them where a time is needed, and has no window in 1969', async () => {
    const input = await outside.create(3, { 'retention.ms': '-1' });
    const at = (partition: number, n: number, timeMs: number) => ({
      partition,
      value: JSON.stringify({ key: `k${partition}`, n }),
      timestamp: `${timeMs}`,
    });
    await outside.send(input, [
      at(0, 1, startMs),
      at(0, 2, -1),
      at(1, 3, -1),
      at(1, 4, -1),
      at(2, 5, startMs + minuteMs),
    ]);
    const [from, fields, { run, rows }] = [{ topic: input }, { key: 'string', n: 'int' }, project()];
    await run({
      hours: { from, fields, window: { size: '1h' }, aggregate: { sum: 'sum(n)' } },
      latest: { from, fields, key: 'key', aggregate: { last: 'last(n)' } },
    });
    expect(await rows('state', 'hours')).toMatchObject([{ window_start: '2024-01-01T00:00:00.000Z', sum: 6 }]);
    expect(await rows('rejects', 'hours')).toHaveLength(3);
    expect((await rows('state', 'latest')).map(({ last }: { last: number }) => last)).toEqual([1, 5]);
    expect(await rows('rejects', 'latest')).toMatchObject(Array(3).fill({ message: expect.stringMatching(/time/) }));
  });

  test('that has been compacted rebuilds a table, and no aggregate', async () => {
    const settings = { 'cleanup.policy': 'compact', 'segment.ms': '1', 'min.cleanable.dirty.ratio': '0' };
    const [topic, other] = [await outside.create(1, settings), await outside.create()];
    const row = (id: string, n: number | null, offset: number) => ({
      key: id,
      value: n === null ? null : JSON.stringify({ id, n, twice: n * 2 }),
      timestamp: `${offset * 1000 + 1}`,
    });
    const changes = [
      ['a', 1],
      ['b', 2],
      ['a', 3],
      ['c', 4],
      ['c', null],
      ['b', 5],
    ] as const;
    for (const [offset, [id, n]] of changes.entries()) await outside.send(topic, [row(id, n, offset)]);
    const tables = (fields: object) => ({
      one: { from: { topic }, fields, key: 'id', table: true },
      several: { from: { topic: [topic, other] }, fields, key: 'id', table: true },
    });
    const { run, rows } = project();
    await run(tables({ id: 'string', n: 'int' }));
    await outside.send(topic, [row('d', 6, 6)]);
    const reader = () => new Reader(topicsOn(kafkaBrokers), topic).read();
    await eventually('compaction', async () => `${(await reader()).records.map(({ offset }) => offset)}` === '2,4,5,6');

    await run(tables({ id: 'string', n: 'int', twice: 'int' }));
    for (const pipeline of ['one', 'several']) {
      expect(await rows('state', pipeline)).toEqual([
        { id: 'a', n: 3, twice: 6 },
        { id: 'b', n: 5, twice: 10 },
        { id: 'd', n: 6, twice: 12 },
      ]);
    }
    const { source, checkpoint } = await reader();
    expect(await source.whyNoReplay(checkpoint, { latestIsEnough: false })).toMatch(/compacted/);
  });
});

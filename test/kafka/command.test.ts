import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { compressions } from '../../src/plan/topics.ts';
import { dataFolder } from '../support/data.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaTool } from '../support/kafka-java.ts';
import { freePort } from '../support/ports.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { runWeir } from '../support/weir.ts';
import { ask, Job, message, messages, totalsAt } from './job.ts';
import { freshName, Outside } from './outside.ts';
import { Reader, topicsOn } from './reader.ts';

describe.skipIf(!kafkaBrokers)('the command on Kafka', { timeout: 120_000 }, () => {
  const outside = new Outside(kafkaBrokers);
  const { brokers } = outside;

  test("reads every codec of Java's producer", async () => {
    const topic = await outside.create();
    // One batch each, of about 2 MB unpacked: many of Java's blocks, and more than zstd's first buffer.
    const options = ['--batch-size', '4000000', '--command-property', 'max.request.size=4000000'];
    const codecs = compressions.slice(1).sort();
    for (const codec of codecs) {
      const lines = messages(2000, codec).map((line) => `${line.padEnd(1000)}\n`);
      await kafkaTool(
        'producer',
        brokers,
        ['--topic', topic, '--compression-codec', codec, ...options],
        lines.join(''),
      );
    }
    const expected = codecs.map((division) => ({ division, count: 2000, sum: 2_001_000 }));
    expect(await new Job(brokers, topic).totals()).toEqual(expected);
  });

  test('counts 10 committed records and not 5 aborted ones, and ends with no lag', async () => {
    const topic = await outside.create();
    await outside.transact(topic, messages(10), 'commit');
    await outside.transact(topic, messages(5), 'abort');
    const job = new Job(brokers, topic);
    expect(await job.totals()).toEqual([{ division: 'A', count: 10, sum: 55 }]);
    expect(await outside.describeGroup(job.group)).toEqual([{ offset: 17, lag: 0 }]);
  });

  test('shows the lag of records that arrive while it is paused', async () => {
    const topic = await outside.create();
    const weir = new Job(brokers, topic).start();
    await outside.send(topic, messages(10));
    await totalsAt(weir, 10);
    await fetch(`${await weir.adminUrl()}/v1/pipelines/main/pause`, { method: 'POST' });
    await outside.send(topic, messages(5));
    expect(await eventually('lag', async () => (await ask(weir)).lag)).toBe(5);
  });

  test('reads a topic that compaction left with offsets 0, 2 and 7', async () => {
    const topic = await outside.create(1, {
      'cleanup.policy': 'compact',
      'segment.ms': '1',
      'min.cleanable.dirty.ratio': '0',
    });
    const keyed = (key: string, offset: number) => ({
      key,
      value: message('A', offset),
      timestamp: `${offset * 1000}`,
    });
    await outside.send(topic, [...'abbcccc'].map(keyed));
    await outside.send(topic, [keyed('c', 7)]);
    // The newest segment is never compacted, so something must follow; an aborted record adds nothing.
    await outside.producer(async (producer) => {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: [keyed('z', 8)] });
      await transaction.abort();
    }, freshName());
    const topics = topicsOn(brokers);
    const offsets = async () => (await new Reader(topics, topic).read()).records.map(({ offset }) => offset);
    await eventually('compaction', async () => `${await offsets()}` === '0,2,7');
    expect(await new Job(brokers, topic).totals()).toEqual([{ division: 'A', count: 3, sum: 9 }]);
  });

  test.each([5, 150])('names a topic that was made again and holds %i records', async (count) => {
    const topic = await outside.create();
    await outside.send(topic, messages(100));
    const job = new Job(brokers, topic);
    await job.totals();
    await outside.recreate(topic);
    await outside.send(topic, messages(count, 'B'));
    expect(await job.weir('run', '--once')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(`${topic} was deleted and created again`),
    });
    job.env.ON_GAP = 'skip';
    expect(await job.totals()).toMatchObject([{ count: 100 }, { division: 'B', count }]);
    job.env.ON_GAP = 'fail';
    expect(await job.totals()).toMatchObject([{ count: 100 }, { division: 'B', count }]);
  });

  test('names 400 records that retention took, or skips and counts them', async () => {
    const topic = await outside.create();
    await outside.send(topic, messages(100));
    const job = new Job(brokers, topic);
    await job.totals();
    await outside.send(topic, messages(450));
    await outside.trim(topic, 500);
    expect(await job.weir('run', '--once')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/400 records .*offsets 100 to 499.*on_gap: skip/),
    });
    job.env.ON_GAP = 'skip';
    const weir = job.start();
    expect(await totalsAt(weir, 150)).toMatchObject([{ count: 150 }]);
    expect((await ask(weir)).counts.lost).toBe(400);
  });

  test('keeps one total when partitions grow from 2 to 6, with no restart', async () => {
    const topic = await outside.create(2);
    await outside.send(topic, messages(5), 1);
    const weir = new Job(brokers, topic).start();
    await totalsAt(weir, 5);
    await outside.grow(topic, 6);
    await outside.send(topic, messages(5), 5);
    expect(await totalsAt(weir, 10)).toEqual([{ division: 'A', count: 10, sum: 30 }]);
  });

  test('keeps the place of start: latest across a stop before any record', async () => {
    const topic = await outside.create(2);
    await outside.send(topic, messages(20));
    const job = new Job(brokers, topic, { from: { start: 'latest' } });
    const weir = job.start();
    await eventually('both partitions', async () => (await ask(weir)).partitions.length === 2);
    expect((await weir.stop()).status).toBe(0);
    await outside.send(topic, messages(3));
    expect(await job.totals()).toEqual([{ division: 'A', count: 3, sum: 6 }]);
  });

  test('waits for a topic, says so, and reads it when it comes', async () => {
    const topic = freshName();
    const weir = new Job(brokers, topic).start();
    await eventually('the reason', async () => (await ask(weir)).waiting_for?.includes(`${topic} does not exist`));
    await outside.send(await outside.create(1, {}, topic), messages(3));
    expect(await totalsAt(weir, 3)).toMatchObject([{ count: 3 }]);
  });

  test('waits for a broker, says so, and still stops cleanly', async () => {
    const nowhere = `127.0.0.1:${await freePort()}`;
    const weir = new Job(nowhere, 'any').start();
    await eventually('the reason', async () => (await ask(weir)).waiting_for?.includes(`${nowhere} cannot be reached`));
    expect((await weir.stop()).status).toBe(0);
  });

  test('produce ends with one clear message while the broker is down', async () => {
    const nowhere = `127.0.0.1:${await freePort()}`;
    const { cwd } = new Job(nowhere, 'any');
    const { status, stderr } = await runWeir(['produce', 'any'], { cwd, input: '{}\n' });
    expect(status).toBe(1);
    expect(stderr.trim().split('\n')).toEqual([
      expect.stringMatching(`Nothing was sent to any: Kafka at ${nowhere} cannot be reached.*Check that the brokers`),
    ]);
  });

  test("produces key 100:48069 to partition 9 of 12, as Java's producer does", async () => {
    const topic = freshName();
    const { cwd } = new Job(brokers, topic);
    const input = `${message('100:48069', 1)}\n`;
    const produced = await runWeir(['produce', topic, '--key', 'division', '--partitions', '12'], { cwd, input });
    expect(produced.status, produced.stderr).toBe(0);
    await kafkaTool(
      'producer',
      brokers,
      ['--topic', topic, '--reader-property', 'parse.key=true'],
      '100:48069\tjava\n',
    );
    const ends = await outside.admin((admin) => admin.fetchTopicOffsets(topic));
    expect(ends.filter(({ high }) => high !== '0')).toMatchObject([{ partition: 9, high: '2' }]);
  });

  test('rebuilds after an edit by replaying from where it first started', async () => {
    const topic = await outside.create(2);
    await outside.send(topic, messages(50));
    const aggregate = { count: 'count(*)', top: '${TOP:-min(annual)}' };
    const job = new Job(brokers, topic, { from: { start: 'latest' }, pipeline: { aggregate } });
    await job.totals();
    await outside.send(topic, messages(10));
    expect(await job.totals()).toEqual([{ division: 'A', count: 10, top: 1 }]);
    await outside.send(topic, messages(2));
    job.env.TOP = 'max(annual)';
    expect(await job.totals()).toEqual([{ division: 'A', count: 12, top: 10 }]);
  });

  test.skipIf(!dataFolder)('gives the published figures for Vidarbha from three partitions', async () => {
    const topic = freshName();
    const aggregate = { count: 'count(*)', min: 'min(annual)', max: 'max(annual)', mean: 'avg(annual)' };
    const job = new Job(brokers, topic, { pipeline: { aggregate } });
    await job.weir('produce', topic, join(`${dataFolder}`, 'rainfall/rainfall-1901-2015.csv'), '--partitions', '3');
    const weir = job.start();
    await totalsAt(weir, 4116);
    expect((await ask(weir, '/state/VIDARBHA')).rows).toEqual([
      { division: 'VIDARBHA', count: 115, min: 578.5, max: 1606.3, mean: expect.closeTo(1095.4591, 4) },
    ]);
    await weir.stop();
    expect(await outside.describeGroup(job.group)).toEqual(Array(3).fill({ offset: 1372, lag: 0 }));
  });
});

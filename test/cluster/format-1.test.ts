import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { kafkaClusterLog } from '../../src/kafka/kafka-cluster-log.ts';
import { systemClock } from '../../src/system/clock.ts';
import { silentLog } from '../../src/system/log.ts';
import { project } from '../cli/project.ts';
import { numbered, Outside } from '../kafka/outside.ts';
import { committedMessages } from '../sinks/readers.ts';
import { kafkaBrokers } from '../support/servers.ts';

const fixture = (name: string) => readFileSync(join(import.meta.dirname, '../fixtures/cluster-1', name));
const outside = new Outside(kafkaBrokers);

/** Makes the topics again, each record at its offset. Kafka gives them new ids, which replace the old in the records. */
async function restore(topics: Record<string, { id: string; partitions }>): Promise<void> {
  const clusterLog = kafkaClusterLog(
    { brokers: outside.brokers.split(','), ssl: null, sasl: null },
    systemClock,
    silentLog,
  );
  const ids = new Map<string, string>();
  for (const [name, { id, partitions }] of Object.entries(topics)) {
    const keeps = /deltas|readings/.test(name) ? 'all' : 'latest';
    ids.set(id, `${await clusterLog.ensure({ name, partitions: partitions.length, keeps, segmentBytes: 2 ** 20 })}`);
  }
  const bytesOf = (base64: string) =>
    Buffer.from(
      atob(base64).replace(new RegExp([...ids.keys()].join('|'), 'g'), (id) => `${ids.get(id)}`),
      'latin1',
    );
  for (const [name, { partitions }] of Object.entries(topics)) {
    for (const [partition, { start, records }] of partitions.entries()) {
      const kept = records.map(([key, value]) => ({ partition, key: bytesOf(key), value: value && bytesOf(value) }));
      await outside.send(name, [...numbered(start), ...kept], partition);
    }
  }
  await clusterLog.close();
}

test.skipIf(!kafkaBrokers)(
  "a cluster's topics in state format 1 are continued from",
  { timeout: 180_000 },
  async () => {
    onTestFinished(() =>
      outside.admin(async (admin) =>
        admin.deleteTopics({ topics: (await admin.listTopics()).filter((name) => name.startsWith('cluster-1.')) }),
      ),
    );
    await restore(JSON.parse(gunzipSync(fixture('topics.json.gz')).toString()));
    const weir = project({ 'topology.yaml': fixture('topology.yaml') }, { KAFKA_BROKERS: kafkaBrokers });
    expect((await weir.ok('plan')).match(/Its state is kept/g)).toHaveLength(4);
    await outside.send('cluster-1.readings', [
      JSON.stringify({ k: 'a', t: '2020-01-01T00:13:30Z', v: 91, price: 0.4 }),
    ]);
    await weir.ok('run --once');

    const state = async (name: string) => JSON.parse(await weir.ok(`state ${name} --format json`));
    // The values of a are 1, 2, 3, 3 and 91.
    expect((await state('totals'))[0]).toEqual({
      ...{ k: 'a', n: 5, kinds: 4, about: 4, total: 100, money: 10, mean: 20, low: 1, high: 91 },
      ...{ spread: expect.closeTo(1576, 9), earliest: 1, latest: 91, dearest: 3, middle: 3, large: 3 },
    });
    expect((await state('tumbling')).map(({ k, n }) => k + n)).toEqual(['a2', 'b1', 'a3']);
    expect((await state('sessions')).map(({ k, kinds }) => k + kinds)).toEqual(['a2', 'b1', 'a2']);
    expect((await committedMessages(outside.brokers, 'cluster-1.anomalies')).map(({ value }) => value)).toEqual([
      '{"k":"a","v":91,"expected":2.25}',
    ]);
    expect(JSON.parse(await weir.ok('rejects totals --format json'))).toMatchObject([
      { reason: 'wrong_type', offset: 3 },
    ]);

    const before = await state('totals');
    weir.write('topology.yaml', `${fixture('topology.yaml')}`.replace(/shards: \d+/, 'shards: 1'));
    await weir.ok('run --once');
    expect(await state('totals')).toEqual(before);
    expect(await outside.exists('cluster-1.totals.changelog')).toBe(false);
  },
);

import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freshName, Outside } from '../kafka/outside.ts';
import { topicsOn } from '../kafka/reader.ts';
import { seeded } from '../simulation/random.ts';
import { committedMessages, mongo, postgres, receiver } from '../sinks/readers.ts';
import { startKafka } from '../support/kafka-server.ts';
import { kafkaBrokers, mongoUrl, postgresUrl } from '../support/servers.ts';
import { Fleet, sessionMs } from './fleet.ts';
import { rainfallRows, trainStops } from './streams.ts';

// WEIR_CHAOS_ROUNDS=40 adds that many faults at random moments, which WEIR_SEED chooses.
const rounds = Number(process.env.WEIR_CHAOS_ROUNDS ?? 0);
const random = seeded(Number(process.env.WEIR_SEED ?? 1));

const sorted = (rows: unknown[]) => rows.map((row) => JSON.stringify(row)).sort();

/** The two jobs, with every kind of sink that a cluster has. Each call names destinations of its own. */
async function jobsOn(brokers: string, rain: string, stops: string) {
  const name = freshName();
  const hook = await receiver();
  const sinksOf = (suffix: string, mode: string) => [
    { topic: `${name}.${suffix}`, mode, partitions: 3 },
    { postgres: postgresUrl, table: `${name}_${suffix}`, mode },
    { mongodb: mongoUrl, collection: `${name}_${suffix}`, mode },
  ];
  const pipelines = {
    rainfall: {
      from: { topic: rain },
      fields: { division: 'string', annual: 'double' },
      key: 'division',
      aggregate: { count: 'count(*)', min: 'min(annual)', max: 'max(annual)', mean: 'avg(annual)' },
      trigger: '2s',
      to: sinksOf('rainfall', 'table'),
    },
    trains: {
      from: { topic: stops },
      fields: { train: 'string', station: 'string', arrival: 'timestamp' },
      key: 'station',
      time: { field: 'arrival', delay: '5m' },
      window: { size: '20m', every: '5m', keep: '6h' },
      emit: 'final',
      aggregate: { count: 'count(*)', trains: 'count(distinct train)', last: 'last(train)' },
      then: [{ where: 'count >= 3' }],
      to: [...sinksOf('trains', 'append'), { webhook: hook.address }],
      rejects: { to: [{ topic: `${name}.rejects` }] },
    },
  };
  const inDatabases = async (suffix: string) => ({
    postgres: sorted((await postgres(`${postgresUrl}`, `select to_jsonb(t) from "${name}_${suffix}" t`)).flat()),
    mongodb: await mongo(`${mongoUrl}`, async (database) => {
      const documents = await database.collection(`${name}_${suffix}`).find().toArray();
      return sorted(documents.map(({ _id, _weir, ...row }) => Object.values(row).map(String)));
    }),
  });
  const messagesOf = (suffix: string) => committedMessages(brokers, `${name}.${suffix}`);
  const delivered = async () => {
    const [rainfall, trains, rejects] = await Promise.all(['rainfall', 'trains', 'rejects'].map(messagesOf));
    const posts = new Map(hook.requests.map(({ headers, body }) => [headers['idempotency-key'], JSON.parse(body)]));
    return {
      rainfall: {
        ...(await inDatabases('rainfall')),
        topic: sorted([...new Map(rainfall.map(({ key, value }) => [key, value]))]),
      },
      trains: {
        ...(await inDatabases('trains')),
        topic: sorted(trains.map(({ value }) => value)),
        webhook: sorted([...posts.values()].flat()),
      },
      rejects: sorted(
        rejects
          .map(({ value }) => JSON.parse(`${value}`))
          .map(({ reason, partition, offset, raw }) => [reason, partition, offset, raw]),
      ),
    };
  };
  return { pipelines, delivered };
}

describe.skipIf(!kafkaBrokers || !postgresUrl || !mongoUrl)('three instances on three brokers', () => {
  test('through kills, freezes, wiped disks and a lost broker, state and sinks equal those of one machine', {
    timeout: 480_000 + rounds * 30_000,
  }, async () => {
    const kafka = await startKafka({
      brokers: 3,
      configure: (settings) =>
        Object.assign(settings, {
          'broker.heartbeat.interval.ms': 500,
          'broker.session.timeout.ms': 4000,
          'default.replication.factor': 3,
          'min.insync.replicas': 2,
          'transaction.state.log.min.isr': 2,
          'transaction.state.log.num.partitions': 3,
        }),
    });
    onTestFinished(() => kafka.stop());
    const outside = new Outside(kafka.address);
    const [rain, stops] = [await outside.create(3), await outside.create(3)];

    const counts = new Map<string, number>();
    const sent = { rainfall: 0, trains: 0 };
    let isFeeding = true;
    onTestFinished(() => {
      isFeeding = false;
    });
    const feed = async (pipeline: keyof typeof sent, topic: string, rows: Iterator<object>) => {
      const producer = await topicsOn(kafka.address).producer(topic, {});
      for (; isFeeding; await delay(200)) {
        const some = Array.from({ length: 15 }, () => rows.next().value);
        await producer.send(some.map((row) => ({ key: null, value: JSON.stringify(row) })));
        sent[pipeline] += some.length;
        for (const { division } of some) if (division) counts.set(division, (counts.get(division) ?? 0) + 1);
      }
    };
    const feeding = Promise.all([feed('rainfall', rain, rainfallRows()), feed('trains', stops, trainStops())]);
    feeding.catch(() => {}); // it is thrown again below

    const clustered = await jobsOn(kafka.address, rain, stops);
    const fleet = new Fleet(kafka.address, clustered.pipelines);
    const goesOn = async () => {
      const since = { ...sent };
      await fleet.settled('trains');
      for (const [pipeline, records] of Object.entries(since)) {
        await fleet.until(`${pipeline} to go on`, pipeline, ({ counts }) => counts.records > records);
      }
    };
    for (const instance of ['a', 'b', 'c']) fleet.start(instance);
    await goesOn();

    await fleet.stop('a', 'SIGKILL');
    await goesOn();
    fleet.start('a');
    await goesOn();

    const frozen = fleet.running.get('b');
    const thaw = fleet.freeze('b');
    await goesOn();
    thaw();
    fleet.start('d');
    await goesOn();
    expect(frozen?.stderr()).toContain('the group dropped this instance');

    await Promise.all([fleet.stop('c', 'SIGKILL'), fleet.stop('d', 'SIGKILL')]);
    fleet.wipe('c');
    const wiped = fleet.start('c');
    await goesOn();
    expect(wiped.stderr()).toContain('from the whole changelog');

    // The first broker is the only controller.
    const [, ...mortal] = kafka.brokers;
    await mortal[0].stop();
    await goesOn();
    await mortal[0].start();

    const moment = () => delay(random.below(3000));
    const restart = async (instance: string, signal: NodeJS.Signals, wipes: boolean) => {
      await fleet.stop(instance, signal);
      if (wipes) fleet.wipe(instance);
      await moment();
      await fleet.start(instance).adminUrl();
    };
    const faults = [
      (instance: string) => restart(instance, 'SIGKILL', false),
      (instance: string) => restart(instance, 'SIGKILL', true),
      (instance: string) => restart(instance, 'SIGTERM', random.chance(0.5)),
      (instance: string) => delay(sessionMs + random.below(4000), fleet.freeze(instance)).then((thaws) => thaws()),
      (instance: string) => delay(random.below(sessionMs), fleet.freeze(instance)).then((thaws) => thaws()),
      async (instance: string) => {
        const broker = random.pick(mortal);
        await goesOn();
        await broker.stop();
        await restart(instance, 'SIGKILL', false);
        await broker.start();
        await delay(5000);
      },
    ];
    for (let round = 0; round < rounds; round++)
      await moment().then(() => random.pick(faults)(random.pick(['a', 'b', 'c'])));
    await goesOn();

    isFeeding = false;
    await feeding;
    const described = {
      rainfall: await fleet.delivered('rainfall', sent.rainfall),
      trains: await fleet.delivered('trains', sent.trains),
    };
    const state = { rainfall: await fleet.rows('rainfall'), trains: await fleet.rows('trains') };
    expect((await fleet.stopAll()).map(({ status }) => status)).toEqual([0, 0, 0]);
    expect(new Map(state.rainfall.map(({ division, count }) => [division, count]))).toEqual(counts);
    expect([described.rainfall.counts.records, described.trains.counts.records]).toEqual([sent.rainfall, sent.trains]);

    const alone = await jobsOn(kafka.address, rain, stops);
    const machine = new Fleet(kafka.address, alone.pipelines, { cluster: undefined });
    await machine.project.ok('run --once');
    expect(state).toEqual({
      rainfall: await machine.storedRows('rainfall'),
      trains: await machine.storedRows('trains'),
    });
    const expected = await alone.delivered();
    expect(expected.trains.topic.length, 'windows closed').toBeGreaterThan(20);
    expect(expected.rejects.length, 'stops were late').toBeGreaterThan(5);
    expect(await clustered.delivered()).toEqual(expected);
  });
});

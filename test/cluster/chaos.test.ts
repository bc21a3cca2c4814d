import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freshName, Outside } from '../kafka/outside.ts';
import { topicsOn } from '../kafka/reader.ts';
import { seeded } from '../simulation/random.ts';
import { committedMessages, mongo, postgres, receiver } from '../sinks/readers.ts';
import { eventually } from '../support/eventually.ts';
import { startKafka } from '../support/kafka-server.ts';
import { freePort } from '../support/ports.ts';
import { kafkaBrokers, mongoUrl, postgresUrl } from '../support/servers.ts';
import { Fleet, sessionMs } from './fleet.ts';
import { trainStops } from './streams.ts';

// WEIR_CHAOS_ROUNDS=40 adds that many faults at random moments, which WEIR_SEED chooses.
const rounds = Number(process.env.WEIR_CHAOS_ROUNDS ?? 0);
const random = seeded(Number(process.env.WEIR_SEED ?? 1));

const sorted = (rows: unknown[]) => rows.map((row) => JSON.stringify(row)).sort();

/** Three brokers that are each a controller too, so any one can be lost. */
async function startQuorum() {
  const ports = [await freePort(), await freePort(), await freePort()];
  const folders: string[] = [];
  const kafka = await startKafka({
    brokers: 3,
    configure(settings, id) {
      folders[id - 1] = `${settings['log.dirs']}`;
      Object.assign(settings, {
        'process.roles': 'broker,controller',
        listeners: `${settings['advertised.listeners']},CONTROLLER://127.0.0.1:${ports[id - 1]}`,
        'controller.quorum.voters': ports.map((port, index) => `${index + 1}@127.0.0.1:${port}`).join(),
        'broker.heartbeat.interval.ms': 500,
        'broker.session.timeout.ms': 4000,
        'default.replication.factor': 3,
        'min.insync.replicas': 2,
        'transaction.state.log.min.isr': 2,
        'transaction.state.log.num.partitions': 3,
      });
    },
  });
  onTestFinished(() => kafka.stop());
  const votes = () =>
    folders.map((folder) => JSON.parse(readFileSync(join(folder, '__cluster_metadata-0/quorum-state'), 'utf8')));
  /** By the latest election that any of them knows of. */
  const activeController = () =>
    eventually('an active controller', () => {
      const [{ leaderId }] = votes().sort((a, b) => b.leaderEpoch - a.leaderEpoch || b.leaderId - a.leaderId);
      return kafka.brokers.find(({ id }) => id === leaderId);
    });
  return { ...kafka, activeController };
}

/**
 * Busy stations, joined with their zones and rolled up, with every kind of sink that a cluster has. Each call names
 * destinations of its own.
 */
async function jobsOn(brokers: string, stops: string, zones: string) {
  const name = freshName();
  const hook = await receiver();
  const sinksOf = (suffix: string, mode: string) => [
    { topic: `${name}.${suffix}`, mode, partitions: 3 },
    { postgres: postgresUrl, table: `${name}_${suffix}`, mode },
    { mongodb: mongoUrl, collection: `${name}_${suffix}`, mode },
  ];
  // The edit rebuilds the windows with the same rows, so that their append sinks can be compared, and changes the zones.
  const pipelines = (isEdited: boolean) => ({
    trains: {
      from: { topic: stops },
      fields: { train: 'string', station: 'string', arrival: 'timestamp' },
      key: 'station',
      time: { field: 'arrival', delay: '5m' },
      window: { size: '20m', every: '5m', keep: '6h' },
      emit: 'final',
      aggregate: {
        count: isEdited ? 'count(train)' : 'count(*)',
        trains: 'count(distinct train)',
        last: 'last(train)',
      },
      then: [{ where: 'count >= 3' }],
      to: [...sinksOf('trains', 'append'), { webhook: hook.address }],
      rejects: { to: [{ topic: `${name}.rejects` }] },
    },
    zones: {
      from: { topic: zones },
      fields: { station: 'string', zone: 'int' },
      steps: [{ set: { zone: isEdited ? 'zone % 5' : 'zone' } }],
      key: 'station',
      table: {},
    },
    zoned: { from: { pipeline: 'trains' }, join: { pipeline: 'zones', on: { station: 'station' } } },
    totals: {
      from: { pipeline: 'zoned' },
      key: 'zone',
      aggregate: { windows: 'count(*)', stops: 'sum(count)', busiest: 'max(count)' },
      trigger: '2s',
      to: sinksOf('totals', 'table'),
    },
  });
  const inDatabases = async (suffix: string) => ({
    postgres: sorted((await postgres(`${postgresUrl}`, `select to_jsonb(t) from "${name}_${suffix}" t`)).flat()),
    mongodb: await mongo(`${mongoUrl}`, async (database) => {
      const documents = await database.collection(`${name}_${suffix}`).find().toArray();
      return sorted(documents.map(({ _id, _weir, ...row }) => Object.values(row).map(String)));
    }),
  });
  const messagesOf = (suffix: string) => committedMessages(brokers, `${name}.${suffix}`);
  const delivered = async () => {
    const [totals, trains, rejects] = await Promise.all(['totals', 'trains', 'rejects'].map(messagesOf));
    const posts = new Map(hook.requests.map(({ headers, body }) => [headers['idempotency-key'], JSON.parse(body)]));
    return {
      totals: {
        ...(await inDatabases('totals')),
        topic: sorted([...new Map(totals.map(({ key, value }) => [key, value]))].filter(([, value]) => value !== null)),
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

/** The roll-up by plain arithmetic, from the windows that a sink got and the last zone of each station. */
function totalsOf(windows: { station: string; count: number }[], zoneOf: Map<string, number>) {
  return [0, 1, 2, 3, 4].map((zone) => {
    const counts = windows.filter(({ station }) => Number(zoneOf.get(station)) % 5 === zone).map(({ count }) => count);
    return {
      zone,
      windows: counts.length,
      stops: counts.reduce((sum, count) => sum + count, 0),
      busiest: Math.max(...counts),
    };
  });
}

describe.skipIf(!kafkaBrokers || !postgresUrl || !mongoUrl)('three instances on three brokers', () => {
  test('through kills, freezes, wiped disks, a lost controller and an edit, state and sinks equal those of one machine', {
    timeout: 900_000 + rounds * 30_000,
  }, async () => {
    const kafka = await startQuorum();
    const outside = new Outside(kafka.address);
    const [stops, zones] = [await outside.create(3), await outside.create(2)];

    const zoneOf = new Map<string, number>();
    const sent = { trains: 0, zones: 0 };
    let isFeeding = true;
    onTestFinished(() => {
      isFeeding = false;
    });
    const feed = async () => {
      const topics = topicsOn(kafka.address);
      const [ofStops, ofZones] = [await topics.producer(stops, {}), await topics.producer(zones, {})];
      for (const rows = trainStops(); isFeeding; await delay(400)) {
        const some = Array.from({ length: 30 }, () => rows.next().value as { station: string });
        // Stations keep moving to other zones, so the join takes rows back.
        const moves = some.slice(0, 4).map(({ station }, index) => ({ station, zone: (sent.zones + index) % 7 }));
        await ofStops.send(some.map((row) => ({ key: null, value: JSON.stringify(row) })));
        await ofZones.send(moves.map((row) => ({ key: row.station, value: JSON.stringify(row) })));
        sent.trains += some.length;
        sent.zones += moves.length;
        for (const { station, zone } of moves) zoneOf.set(station, zone);
      }
    };
    const feeding = feed();
    feeding.catch(() => {}); // it is thrown again below

    const clustered = await jobsOn(kafka.address, stops, zones);
    const settings = { cluster: { shards: 3, session_timeout: `${sessionMs}ms` } };
    const fleet = new Fleet(kafka.address, clustered.pipelines(false), settings);
    const instances = ['a', 'b', 'c'];
    const goesOn = async () => {
      const since = { ...sent };
      await fleet.settled('trains');
      for (const [pipeline, records] of Object.entries(since)) {
        await fleet.until(`${pipeline} to go on`, pipeline, ({ counts }) => counts.records > records);
      }
      const { counts } = await fleet.until('the roll-up to answer', 'totals', () => true);
      await fleet.until('the roll-up to go on', 'totals', (now) => now.counts.records > counts.records);
    };
    for (const instance of instances) fleet.start(instance);
    await goesOn();

    await fleet.stop('a', 'SIGKILL');
    fleet.start('a');

    const frozen = fleet.running.get('b');
    const thaw = fleet.freeze('b');
    await goesOn();
    thaw();
    await goesOn();
    expect(frozen?.stderr()).toContain('the group dropped this instance');

    await Promise.all(instances.map((instance) => fleet.stop(instance, instance === 'a' ? 'SIGTERM' : 'SIGKILL')));
    fleet.edit(clustered.pipelines(true), settings);
    const edited = instances.map((instance) => fleet.start(instance));
    const hasSaid = (text: string) => edited.some((weir) => weir.stderr().includes(text));
    await eventually('the rebuild to begin', () => hasSaid('trains: New or changed'), 120_000);
    await delay(1000);
    await fleet.stop('c', 'SIGKILL');
    fleet.wipe('c');
    const wiped = fleet.start('c');
    await eventually('the switch', () => hasSaid('the rebuilt state is live'), 300_000);
    await goesOn();
    expect(wiped.stderr()).toContain('from the whole changelog');

    const controller = await kafka.activeController();
    await controller.stop();
    await goesOn();
    expect(await kafka.activeController()).not.toBe(controller);
    await controller.start();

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
        const broker = random.pick(kafka.brokers);
        await goesOn();
        await broker.stop();
        await restart(instance, 'SIGKILL', false);
        await broker.start();
        await delay(5000);
      },
    ];
    for (let round = 0; round < rounds; round++) await moment().then(() => random.pick(faults)(random.pick(instances)));
    await goesOn();

    isFeeding = false;
    await feeding;
    const alone = await jobsOn(kafka.address, stops, zones);
    const machine = new Fleet(kafka.address, alone.pipelines(true), { cluster: undefined });
    await machine.project.ok('run --once');
    const expected = await alone.delivered();
    expect(expected.trains.topic.length, 'windows closed').toBeGreaterThan(20);
    expect(expected.rejects.length, 'stops were late').toBeGreaterThan(5);
    const totals = totalsOf(
      expected.trains.topic.map((text) => JSON.parse(JSON.parse(text))),
      zoneOf,
    );

    for (const [pipeline, records] of Object.entries(sent))
      expect((await fleet.delivered(pipeline, records)).counts.records).toBe(records);
    const patience = { timeout: 120_000, interval: 2000 };
    await expect.poll(() => fleet.rows('totals'), patience).toEqual(totals);
    await expect.poll(clustered.delivered, patience).toEqual(expected);
    expect((await fleet.stopAll()).map(({ status }) => status)).toEqual([0, 0, 0]);
    for (const pipeline of ['trains', 'zones', 'zoned', 'totals'])
      expect(sorted(await fleet.storedRows(pipeline)), pipeline).toEqual(sorted(await machine.storedRows(pipeline)));
    expect(await clustered.delivered()).toEqual(expected);
  });
});

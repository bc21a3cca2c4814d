import kafkajs from 'kafkajs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Fleet } from '../cluster/fleet.ts';
import { byCity, cities, orders, totalsOf } from '../cluster/orders.ts';
import { committedMessages, latestByKey } from '../sinks/readers.ts';
import { eventually } from '../support/eventually.ts';
import { type KafkaCluster, startKafka } from '../support/kafka-server.ts';
import { freePort } from '../support/ports.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { freshName, numbered, Outside } from './outside.ts';

const { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } = kafkajs;
const sasl = { mechanism: 'plain', username: 'app', password: 'made-up-secret' };

// As docs/reference/kafka.md and docs/reference/cluster.md list them. A name that ends in a dot is a prefix.
const toRead = ['READ TOPIC in', 'READ GROUP NAME.totals'];
const toWrite = [
  ...['CREATE', 'WRITE', 'READ'].map((right) => `${right} TOPIC out`),
  ...['CREATE', 'READ', 'WRITE', 'DESCRIBE_CONFIGS'].map((right) => `${right} TOPIC NAME.sink-markers`),
  'WRITE TRANSACTIONAL_ID NAME.',
];
const toShare = [
  ...['CREATE', 'READ', 'WRITE', 'DESCRIBE_CONFIGS', 'DELETE'].map((right) => `${right} TOPIC NAME.`),
  'READ GROUP NAME.',
  'WRITE TRANSACTIONAL_ID NAME.',
];

describe.skipIf(!kafkaBrokers)('a broker with ACLs', { timeout: 240_000 }, () => {
  let kafka: KafkaCluster;
  let guarded: string;
  let outside: Outside;

  beforeAll(async () => {
    guarded = `127.0.0.1:${await freePort()}`;
    kafka = await startKafka({
      configure: (settings) =>
        Object.assign(settings, {
          listeners: `${settings.listeners},USERS://${guarded}`,
          'advertised.listeners': `${settings['advertised.listeners']},USERS://${guarded}`,
          'listener.security.protocol.map': `${settings['listener.security.protocol.map']},USERS:SASL_PLAINTEXT`,
          'sasl.enabled.mechanisms': 'PLAIN',
          'listener.name.users.plain.sasl.jaas.config': `org.apache.kafka.common.security.plain.PlainLoginModule required user_app="${sasl.password}";`,
          'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
          'super.users': 'User:ANONYMOUS',
        }),
    });
    outside = new Outside(kafka.address);
  });
  afterAll(() => kafka?.stop());

  function granterFor(fleet: Fleet, topics: Record<string, string>) {
    const entryOf = (right: string) => {
      const [operation, type, name] = right.split(' ');
      return {
        resourceType: AclResourceTypes[type],
        resourceName: topics[name] ?? name.replace('NAME', fleet.name),
        resourcePatternType: ResourcePatternTypes[name.endsWith('.') ? 'PREFIXED' : 'LITERAL'],
        principal: 'User:app',
        host: '*',
        operation: AclOperationTypes[operation],
        permissionType: AclPermissionTypes.ALLOW,
      };
    };
    return (rights: string[]) =>
      outside.admin(async (admin) => {
        const acl = rights.map(entryOf);
        await admin.createAcls({ acl });
        for (const entry of acl)
          await eventually('the right to hold', async () => (await admin.describeAcls(entry)).resources.length > 0);
      });
  }

  /** A job on 200 orders, whose user has no rights yet. */
  async function jobWith(settings: object, hasSink: boolean) {
    const topics = { in: await outside.create(2), out: freshName() };
    await outside.send(topics.in, orders(0, 200));
    const totals = { ...byCity(topics.in), to: hasSink ? [{ topic: topics.out, mode: 'table' }] : [] };
    const fleet = new Fleet(guarded, { totals }, { kafka: { brokers: guarded, sasl }, ...settings });
    const grant = granterFor(fleet, topics);
    const table = async () => {
      const latest = await latestByKey(kafka.address, topics.out);
      return [...latest].sort().map(([, value]) => JSON.parse(`${value}`));
    };
    return { topics, fleet, grant, table };
  }

  test('one machine needs no more rights than the manual lists', async () => {
    const { fleet, grant, table } = await jobWith({ cluster: undefined }, true);
    await grant([...toRead, ...toWrite]);
    await fleet.project.ok('run --once');
    expect(await table()).toEqual(totalsOf(200));
    expect((await outside.describeGroup(`${fleet.name}.totals`)).map(({ lag }) => lag)).toEqual([0, 0]);
  });

  test('nor to fit a limit on size that it may not ask for, and to reject a row beyond it', async () => {
    const [input, output] = [await outside.create(), await outside.create(1, { 'max.message.bytes': '100000' })];
    const texts = numbered(600).map((n) => n.padEnd(n === '300' ? 150_000 : 1000, 'x'));
    await outside.send(
      input,
      texts.map((text) => JSON.stringify({ text })),
    );
    const totals = { from: { topic: input }, fields: { text: 'string' }, to: [{ topic: output }] };
    const fleet = new Fleet(guarded, { totals }, { kafka: { brokers: guarded, sasl }, cluster: undefined });
    await granterFor(fleet, { in: input, out: output })([...toRead, ...toWrite]);
    const { status, stderr } = await fleet.project.run('run --once');
    expect(status, stderr).toBe(0);
    expect(stderr).toMatch(/rejected .*The row is 150011 bytes/);
    const written = (await committedMessages(kafka.address, output)).map(({ value }) => JSON.parse(`${value}`).text);
    expect(written.join() === texts.toSpliced(300, 1).join()).toBe(true);
  });

  test('nor does a cluster, to run, hand over and reset', async () => {
    const { topics, fleet, grant, table } = await jobWith({}, true);
    await grant([...new Set([...toRead, ...toWrite, ...toShare])]);
    const instances = ['a', 'b'].map((instance) => fleet.start(instance));
    await fleet.settled('totals');
    await fleet.stop('b', 'SIGKILL');
    await outside.send(topics.in, orders(200, 400));
    await fleet.delivered('totals', 400);
    await fleet.stopAll();
    expect(await table()).toEqual(totalsOf(400));
    expect(await fleet.storedRows('totals')).toHaveLength(cities);
    expect(instances.map((weir) => weir.stderr()).join()).not.toMatch(/authoriz/i);
    await fleet.project.ok('reset totals --yes');
    expect(await outside.exists(`${fleet.name}.totals.changelog`)).toBe(false);
  });

  test.each(['READ TOPIC in', ...toShare])(
    'a cluster without %s says so, and goes on once it has it',
    async (right) => {
      const { topics, fleet, grant } = await jobWith({}, false);
      await grant([...toRead, ...toShare].filter((each) => each !== right));
      const { status, stderr } = await fleet.project.run('run --once');
      expect(status, stderr).toBe(1);
      expect(stderr).toMatch(new RegExp(`Kafka refused to .*(${fleet.name}|${topics.in}).*Give this user`));
      expect(stderr).not.toContain(sasl.password);
      await grant([right]);
      await fleet.project.ok('run --once');
      expect(await fleet.storedRows('totals')).toEqual(totalsOf(200));
    },
  );
});

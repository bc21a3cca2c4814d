// Quotas and OAuth are a real broker's. The limits of hosted services are imitated by a proxy in front of it.
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { manifestTopic, Names } from '../../src/cluster/names.ts';
import { Cluster } from '../../src/kafka/cluster.ts';
import { kafkaClusterLog } from '../../src/kafka/kafka-cluster-log.ts';
import { Link } from '../../src/kafka/link.ts';
import { WireWriter } from '../../src/kafka/wire.ts';
import { systemClock } from '../../src/system/clock.ts';
import { Failure } from '../../src/system/failure.ts';
import { silentLog } from '../../src/system/log.ts';
import { eventually } from '../support/eventually.ts';
import { type KafkaCluster, startKafka } from '../support/kafka-server.ts';
import { freePort } from '../support/ports.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { Job, messages } from './job.ts';
import { freshName, numbered, Outside } from './outside.ts';
import { type BrokerProxy, startProxy } from './proxy.ts';
import { Reader, topicsOn } from './reader.ts';
import { client, startTokenServer } from './token-server.ts';

const api = { produce: 0, fetch: 1, metadata: 3, versions: 18, create: 19, epochs: 23, configs: 32, quotas: 49 };
const isLong = Boolean(process.env.WEIR_TEST_LONG);
const keyless = (values: string[]) => values.map((value) => ({ key: null, value }));
const settingsFor = (address: string) => ({ brokers: [address], ssl: null, sasl: null });

describe.skipIf(!kafkaBrokers)('a broker as services run it', { timeout: isLong ? 400_000 : 120_000 }, () => {
  const at = { oauth: '', proxied: '' };
  let kafka: KafkaCluster;
  let proxy: BrokerProxy;
  let outside: Outside;

  beforeAll(async () => {
    const [oauth, proxied, behind] = await Promise.all(numbered(3).map(freePort));
    Object.assign(at, { oauth: `127.0.0.1:${oauth}`, proxied: `127.0.0.1:${proxied}` });
    proxy = await startProxy(proxied, behind);
    kafka = await startKafka({
      configure: (settings) =>
        Object.assign(settings, {
          listeners: `${settings.listeners},OAUTH://${at.oauth},PROXIED://127.0.0.1:${behind}`,
          'advertised.listeners': `${settings['advertised.listeners']},OAUTH://${at.oauth},PROXIED://${at.proxied}`,
          'listener.security.protocol.map': `${settings['listener.security.protocol.map']},OAUTH:SASL_PLAINTEXT,PROXIED:PLAINTEXT`,
          'sasl.enabled.mechanisms': 'OAUTHBEARER',
          'listener.name.oauth.oauthbearer.sasl.jaas.config':
            'org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required ' +
            'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";',
          'connections.max.reauth.ms': 3_600_000, // so that a session ends with its token
          'quota.window.num': isLong ? 11 : 2,
          'transaction.max.timeout.ms': 150_000,
        }),
    });
    outside = new Outside(kafka.address);
  });
  afterEach(() => {
    proxy.tamper = (_, reply) => reply;
    proxy.admit = () => true;
  });
  afterAll(async () => {
    proxy?.close();
    await kafka?.stop();
  });

  /** Limits the client `weir` until the test ends. */
  async function setQuota(name: string, bytesPerSecond: number) {
    const alter = async (remove: boolean) => {
      const cluster = new Cluster(settingsFor(kafka.address), systemClock);
      const rate = Buffer.alloc(8);
      rate.writeDoubleBE(bytesPerSecond);
      const request = new WireWriter(false).count(1).count(1).string('client-id').string('weir');
      request.count(1).string(name).raw(rate).int8(Number(remove)).int8(0);
      const reply = await (await cluster.anyLink()).exchange(api.quotas, 0, request.finish());
      cluster.close();
      expect(reply.readInt16BE(8)).toBe(0);
      await outside.create(); // The broker learns of the topic after the quota.
    };
    await alter(false);
    onTestFinished(() => alter(true));
  }

  function throttles() {
    const spy = vi.spyOn(Link.prototype, 'throttle');
    onTestFinished(() => spy.mockRestore());
    return () => spy.mock.calls.filter(([throttleMs]) => throttleMs > 0).length;
  }

  test('a backlog goes through a produce quota without a transaction being sent twice', async () => {
    const [topic, output, count] = [await outside.create(), await outside.create(), isLong ? 20_000 : 1200];
    const lines = numbered(count).map((n) => JSON.stringify({ division: n.padEnd(1000, 'x'), annual: 1 }));
    await outside.send(topic, lines);
    await setQuota('producer_byte_rate', 150_000);
    const pipeline = { key: undefined, aggregate: undefined, to: [{ topic: output }] };
    const run = await new Job(kafka.address, topic, { pipeline }).weir('run', '--once');
    expect(run.status, run.stderr).toBe(0);
    const { records, checkpoint } = await new Reader(topicsOn(kafka.address), output).read();
    expect(records.map(({ value }) => value).join() === lines.join()).toBe(true);
    // Offsets beyond the rows are the ends of transactions, and would be aborted rows.
    expect(Number(checkpoint.offsets.get(0)) - count).toBeLessThan(30);
  });

  test('a quota makes transactions smaller, and gives one that cannot be split more time', async () => {
    const topic = await outside.create();
    await setQuota('producer_byte_rate', 20_000);
    const timeouts: number[] = [];
    proxy.admit = (key, request) => key !== 22 || timeouts.push(request.readInt32BE(request.length - 4)) > 0;
    const topics = topicsOn(at.proxied, {}, freshName());
    const producer = await topics.markedProducer(topic, 'writer', {});
    const before = producer.sendBytes;
    // The broker takes this at once, and throttles for about 25 s. The marker follows on the muted connection.
    await producer.send(keyless(['x'.repeat(500_000)]), 1);
    expect(producer.sendBytes).toBeLessThan(before / 2);
    await topics.markedProducer(topic, 'another', {});
    // Four minutes are more than this broker allows.
    expect(timeouts).toEqual([60_000, 240_000, 120_000]);
  });

  test('markers, a changelog and a source are read through a fetch quota', async () => {
    const [name, topic] = [freshName(), await outside.create()];
    await (await topicsOn(kafka.address, {}, name).markedProducer(topic, 'writer', {})).send([], 7);
    const filler = numbered(25).map((key) => ({ key, value: key.padEnd(10_000) }));
    for (const message of filler) await outside.send(`${name}.sink-markers`, [message]);
    await setQuota('consumer_byte_rate', 100_000);
    const throttled = throttles();
    const clusterLog = kafkaClusterLog(settingsFor(kafka.address), systemClock, silentLog);
    onTestFinished(() => clusterLog.close());
    const counts = [0];
    const reading = { from: 0, until: 'written', signal: new AbortController().signal } as const;
    const exchange = vi.spyOn(Link.prototype, 'exchange');
    onTestFinished(() => exchange.mockRestore());

    expect((await topicsOn(kafka.address, {}, name).markedProducer(topic, 'writer', {})).marker).toBe(7);
    for await (const { records } of clusterLog.read(`${name}.sink-markers`, 0, reading)) counts[0] += records.count;
    counts.push((await new Reader(topicsOn(kafka.address), `${name}.sink-markers`).read()).records.length);
    expect(counts).toEqual([26, 26]);
    expect(throttled()).toBeGreaterThan(0);
    // Only a throttled reply is followed by the same request again.
    const fetches = exchange.mock.calls.filter(([key]) => key === api.fetch);
    expect(new Set(fetches.map(([, , body]) => body)).size).toBe(fetches.length - throttled());
  });

  const settingOf = async (topic: string, name: string) => {
    const resources = [{ type: 2, name: topic, configNames: [name] }];
    const described = await outside.admin((admin) => admin.describeConfigs({ includeSynonyms: false, resources }));
    return described.resources[0].configEntries[0].configValue;
  };

  test('as Confluent Cloud, refuses small segments and a setting of elections, and the rest stays', async () => {
    const isRefused = (request: Buffer) => {
      const bytes = /segment\.bytes..(\d+)/s.exec(request.toString('latin1'))?.[1];
      return Number(bytes) < 52_428_800 || request.includes('unclean.leader');
    };
    proxy.admit = (key, request) => {
      if (key === api.create && isRefused(request)) request[request.length - 1] = 1; // validate only
      return true;
    };
    proxy.tamper = (key, reply, request) => {
      if (key === api.create && isRefused(request)) reply.writeInt16BE(44, 18 + reply.readInt16BE(16));
      return reply;
    };
    const name = freshName();
    await (await topicsOn(at.proxied, {}, name).markedProducer(freshName(), 'writer', {})).send(keyless(['a']), 1);
    expect(await settingOf(`${name}.sink-markers`, 'segment.bytes')).toBe('52428800');
    const clusterLog = kafkaClusterLog(settingsFor(at.proxied), systemClock, silentLog);
    onTestFinished(() => clusterLog.close());
    const { deltas } = new Names(name, 'main', 2).topics;
    for (const topic of [manifestTopic(name), deltas]) await clusterLog.ensure(topic);
    expect(await settingOf(`${name}.cluster`, 'cleanup.policy')).toBe('compact');
    expect(await settingOf(deltas.name, 'retention.ms')).toBe('-1');
  });

  test('as Redpanda, does not describe some settings, and only one that matters is warned of', async () => {
    proxy.admit = (key, request) => {
      for (const name of key === api.configs ? ['unclean.leader', 'delete.retention'] : []) {
        if (request.includes(name)) request.write('x', request.indexOf(name));
      }
      return true;
    };
    const warnings: string[] = [];
    const log = { ...silentLog, warn: (message: string) => void warnings.push(message) };
    const clusterLog = kafkaClusterLog(settingsFor(at.proxied), systemClock, log);
    onTestFinished(() => clusterLog.close());
    await clusterLog.ensure(manifestTopic(freshName()));
    expect(warnings).toEqual([expect.stringContaining('do not tell the delete.retention.ms')]);
  });

  test.each([6, 4])(
    'as Event Hubs, fetches with version %i at most and takes no request above 1 MB',
    async (newest) => {
      const ceilings = {
        [api.fetch]: newest,
        [api.metadata]: 5,
        [api.produce]: newest,
        [api.epochs]: 0,
        [api.configs]: -1,
      };
      proxy.tamper = (key, reply) => {
        for (let entry = 14; key === api.versions && entry + 6 <= reply.length; entry += 6) {
          const ceiling = ceilings[reply.readInt16BE(entry)];
          if (ceiling !== undefined) reply.writeInt16BE(ceiling, entry + 4);
        }
        return reply;
      };
      proxy.admit = (key, request) => request.length <= 1_000_000 && request.readInt16BE(6) <= (ceilings[key] ?? 99);
      const [topics, topic] = [topicsOn(at.proxied, {}, freshName()), await outside.create(6)];
      const rows = numbered(4000).map((value) => value.padEnd(2000));
      await outside.transact(topic, ['aborted'], 'abort');
      await (await topics.producer(topic, {})).send(keyless(rows.slice(0, 2000)));
      await (await topics.markedProducer(topic, 'writer', {})).send(keyless(rows.slice(2000)), 1);
      const { values } = await new Reader(topics, topic).read();
      expect(values.map(Number).sort((a, b) => a - b)).toEqual(rows.map(Number));
    },
  );

  const oauth = (tokenUrl: string, more = {}) =>
    ({
      sasl: { mechanism: 'oauthbearer', tokenUrl, ...client, scope: 'kafka', extensions: { pool: 'a' }, ...more },
    }) as const;

  test('OAUTHBEARER renews its token in time, so that no connection is lost', async () => {
    const [server, topic] = [await startTokenServer(12), await outside.create()];
    const topics = topicsOn(at.oauth, oauth(server.url));
    const [reader, producer] = [new Reader(topics, topic), await topics.producer(topic, {})];
    const [following, startMs] = [reader.follow(), Date.now()];
    await following.until('a third token', () => server.issued.length >= 3);
    await producer.send(keyless(['after the first has expired']));
    await following.until('the record', () => reader.values.length === 1);
    expect(reader.waits).toEqual([]);
    expect(server.issued.length).toBeLessThanOrEqual(2 + (Date.now() - startMs) / 6000);
  });

  test('OAUTHBEARER waits for a token server that is down, and fails on a wrong secret or scope', async () => {
    const [server, topic] = [await startTokenServer(600), await outside.create()];
    const failureOf = (more: object) =>
      new Reader(topicsOn(at.oauth, oauth(server.url, more)), topic).read('never').catch((error) => error);
    const [secret, scope] = [await failureOf({ clientSecret: 'not-the-one' }), await failureOf({ scope: 'other' })];
    expect([secret, scope]).toEqual([expect.any(Failure), expect.any(Failure)]);
    expect(secret.message).toMatch(/refused client "weir app" with status 401 \(invalid_client\)/);
    expect(scope.message).toMatch(/Kafka refused the token .*\(insufficient_scope\)/);
    for (const text of ['not-the-one', ...server.issued]) expect(secret.message + scope.message).not.toContain(text);

    server.isDown = true;
    await outside.send(topic, messages(3));
    const sasl = { mechanism: 'oauthbearer', token_url: server.url, client_id: client.clientId, scope: 'kafka' };
    const job = new Job(at.oauth, topic, { kafka: { sasl: { ...sasl, client_secret: client.clientSecret } } });
    const { requests } = server;
    const totals = job.totals();
    await eventually('a second try', () => server.requests > requests + 1);
    server.isDown = false;
    expect(await totals).toEqual([{ division: 'A', count: 3, sum: 6 }]);
  });
});

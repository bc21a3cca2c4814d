import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import type { KafkaSettings } from '../../src/plan/kafka-settings.ts';
import { Failure } from '../../src/system/failure.ts';
import { outputOf } from '../support/child.ts';
import { type KafkaCluster, startKafka } from '../support/kafka-server.ts';
import { freePort } from '../support/ports.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { Feed, Job, messages } from './job.ts';
import { freshName, numbered, Outside } from './outside.ts';
import { type BrokerProxy, startProxy } from './proxy.ts';
import { Reader, topicsOn } from './reader.ts';

const api = { produce: 0, fetch: 1, metadata: 3, versions: 18, endTransaction: 26 };
const password = 'made-up-secret';
const keyless = (values: string[]) => values.map((value) => ({ key: null, value }));

describe.skipIf(!kafkaBrokers)('a broker with several listeners', { timeout: 120_000 }, () => {
  const at = { sasl: '', mutual: '', proxied: '' };
  let folder: string;
  let kafka: KafkaCluster;
  let proxy: BrokerProxy;
  let outside: Outside;
  const file = (name: string) => join(folder, name);

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'weir-tls-'));
    for (const name of ['broker', 'client', 'stranger']) {
      const subject = ['-subj', `/CN=${name}`, '-addext', 'subjectAltName=IP:127.0.0.1'];
      const files = ['-keyout', file(`${name}.key`), '-out', file(`${name}.crt`)];
      await outputOf('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-days', '2', ...subject, ...files]);
    }
    writeFileSync(file('broker.pem'), `${readFileSync(file('broker.key'))}${readFileSync(file('broker.crt'))}`);
    const [sasl, mutual, proxied, behind] = await Promise.all(numbered(4).map(freePort));
    Object.assign(at, { sasl: `127.0.0.1:${sasl}`, mutual: `127.0.0.1:${mutual}`, proxied: `127.0.0.1:${proxied}` });
    const login = 'org.apache.kafka.common.security';
    proxy = await startProxy(proxied, behind);
    kafka = await startKafka({
      format: [256, 512].flatMap((bits) => ['--add-scram', `SCRAM-SHA-${bits}=[name=app,password=${password}]`]),
      configure: (settings) =>
        Object.assign(settings, {
          listeners: `${settings.listeners},USERS://${at.sasl},MUTUAL://${at.mutual},PROXIED://127.0.0.1:${behind}`,
          'advertised.listeners': `${settings['advertised.listeners']},USERS://${at.sasl},MUTUAL://${at.mutual},PROXIED://${at.proxied}`,
          'listener.security.protocol.map': `${settings['listener.security.protocol.map']},USERS:SASL_SSL,MUTUAL:SSL,PROXIED:PLAINTEXT`,
          'auto.create.topics.enable': true, // so that a careless question would create one
          'ssl.keystore.type': 'PEM',
          'ssl.keystore.location': file('broker.pem'),
          'listener.name.mutual.ssl.truststore.type': 'PEM',
          'listener.name.mutual.ssl.truststore.location': file('client.crt'),
          'listener.name.mutual.ssl.client.auth': 'required',
          'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
          'listener.name.users.plain.sasl.jaas.config': `${login}.plain.PlainLoginModule required user_app="${password}";`,
          'listener.name.users.scram-sha-256.sasl.jaas.config': `${login}.scram.ScramLoginModule required;`,
          'listener.name.users.scram-sha-512.sasl.jaas.config': `${login}.scram.ScramLoginModule required;`,
        }),
    });
    outside = new Outside(kafka.address);
  });
  afterEach(() => {
    proxy.tamper = (_, reply) => reply;
  });
  afterAll(async () => {
    proxy?.close();
    await kafka?.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  const trusting = () => ({ ca: file('broker.crt') });
  const rows = numbered(3000).map((value) => value.padEnd(2000));

  async function expectRoundTrip(address: string, settings: Partial<KafkaSettings> = {}): Promise<void> {
    const [topics, topic] = [topicsOn(address, settings), freshName()];
    await (await topics.producer(topic, {})).send(keyless(rows));
    expect((await new Reader(topics, topic).read()).values.join() === rows.join()).toBe(true);
  }

  async function failureOf(address: string, settings: Partial<KafkaSettings>): Promise<string> {
    const error = await new Reader(topicsOn(address, settings), 'any').read('never').catch((thrown) => thrown);
    expect(error).toBeInstanceOf(Failure);
    return error.message;
  }

  test.each(['plain', 'scram-sha-256', 'scram-sha-512'] as const)('signs in over TLS with %s', async (mechanism) => {
    await expectRoundTrip(at.sasl, { ssl: trusting(), sasl: { mechanism, username: 'app', password } });
    const message = await failureOf(at.sasl, {
      ssl: trusting(),
      sasl: { mechanism, username: 'app', password: 'not-the-one' },
    });
    expect(message).toMatch(/refused user "app".*kafka\.sasl/);
    expect(message).not.toContain('not-the-one');
  });

  test('shows a client certificate, and says when the broker refuses it', async () => {
    const showing = (name: string) => ({
      ssl: { ...trusting(), cert: file(`${name}.crt`), key: file(`${name}.key`) },
    });
    await expectRoundTrip(at.mutual, showing('client'));
    expect(await failureOf(at.mutual, showing('stranger'))).toMatch(/refused our certificate/);
    expect(await failureOf(at.mutual, { ssl: trusting() })).toMatch(/refused our certificate/);
  });

  test('refuses a certificate from another authority, or for another name', async () => {
    expect(await failureOf(at.sasl, { ssl: { ca: file('stranger.crt') } })).toMatch(/not trusted.*kafka\.ssl\.ca/);
    expect(await failureOf(at.sasl, { ssl: {} })).toMatch(/not trusted/);
    expect(await failureOf(at.sasl.replace('127.0.0.1', 'localhost'), { ssl: trusting() })).toMatch(/not trusted/);
  });

  test('names the setting that does not fit the listener', async () => {
    expect(await failureOf(at.sasl, {})).toMatch(/expects TLS. Set kafka.ssl/);
    expect(await failureOf(at.sasl, { ssl: { ca: file('absent.crt') } })).toMatch(/kafka\.ssl.*absent\.crt/);
    expect(await failureOf(kafka.address, { sasl: { mechanism: 'plain', username: 'app', password } })).toMatch(
      /kafka\.sasl/,
    );
    expect(await failureOf('http://127.0.0.1:9', {})).toMatch(/Write HOST:PORT/);
    // These two look like a broker that is restarting, so the reader waits.
    for (const [address, hint] of [
      [at.sasl, 'set kafka.sasl'],
      [kafka.address, 'remove kafka.ssl'],
    ]) {
      const reader = new Reader(topicsOn(address, { ssl: trusting() }), 'any');
      await reader.follow().until(hint, () => reader.waits.some((sentence) => sentence?.includes(hint)));
    }
  });

  test('creates nothing by asking', async () => {
    const [topics, topic] = [topicsOn(kafka.address), freshName()];
    await topics.maxMessageBytes(topic);
    await expect(new Reader(topics, topic).read()).rejects.toThrow(new RegExp(`Gave up.*topic ${topic}`));
    expect(await outside.exists(topic)).toBe(false);
  });

  test('reads each record once when connections are cut in mid-reply', async () => {
    const topic = await outside.create();
    await (await topicsOn(kafka.address).producer(topic, {})).send(keyless(rows));
    const cuts = [2, 6, 70_000, -1, 500_000, -1, 1_000_000];
    proxy.tamper = (key, reply) => {
      const cut = key === api.fetch ? (cuts.shift() ?? -1) : -1;
      return cut < 0 ? reply : reply.subarray(0, cut);
    };
    expect((await new Reader(topicsOn(at.proxied), topic).read()).values.join() === rows.join()).toBe(true);
    expect(cuts).toEqual([]);
  });

  test('gives nothing of a batch that was damaged on the way', async () => {
    const topic = await outside.create();
    await outside.send(topic, ['amount 100']);
    proxy.tamper = (_, reply) => Buffer.from(reply.toString('latin1').replace('amount 100', 'amount 900'), 'latin1');
    const reader = new Reader(topicsOn(at.proxied), topic);
    await expect(reader.read()).rejects.toThrow(/checksum/);
    proxy.tamper = (_, reply) => reply;
    expect((await reader.read()).values).toEqual(['amount 100']);
  });

  test('writes each message once when acknowledgements are lost', async () => {
    const [topics, topic] = [topicsOn(at.proxied), await outside.create(3)];
    const replies = { [api.produce]: 0, [api.endTransaction]: 0 };
    proxy.tamper = (key, reply) => (key in replies && replies[key]++ % 4 === 0 ? reply.subarray(0, 0) : reply);
    await (await topics.producer(topic, {})).send(keyless(rows.slice(0, 1500)));
    await (await topics.markedProducer(topic, 'writer', {})).send(keyless(rows.slice(1500)), 1);
    expect(replies[api.endTransaction]).toBeGreaterThan(1);
    const { values } = await new Reader(topicsOn(kafka.address), topic).read();
    expect(values.map(Number).sort((a, b) => a - b)).toEqual(rows.map(Number));
  });

  test('works with a broker that offers no topic ids', async () => {
    proxy.tamper = (key, reply) => {
      for (let entry = 14; key === api.versions && entry + 6 <= reply.length; entry += 6) {
        const newestOfKafka24 = { [api.fetch]: 11, [api.metadata]: 9 }[reply.readInt16BE(entry)];
        if (newestOfKafka24) reply.writeInt16BE(newestOfKafka24, entry + 4);
      }
      return reply;
    };
    const topic = await outside.create();
    await outside.send(topic, numbered(5));
    const reader = await new Reader(topicsOn(at.proxied), topic, { onGap: 'skip' }).read();
    expect([...reader.checkpoint.notes.keys()]).toEqual(['origin:0', 'epoch:0']);
    await outside.recreate(topic);
    await outside.send(topic, ['new']);
    expect((await reader.read()).values).toEqual([...numbered(5), 'new']);
  });

  test('the command ends with one clear message for a wrong password or certificate', async () => {
    const topic = await outside.create();
    await outside.send(topic, messages(3));
    const sasl = { mechanism: 'scram-sha-512', username: 'app', password: '${PASSWORD}' };
    const job = new Job(at.sasl, topic, { kafka: { ssl: { ca: '${CA}' }, sasl } });
    job.env = { PASSWORD: 'not-the-one', CA: file('broker.crt') };
    const refused = await job.weir('run');
    expect(refused).toMatchObject({ status: 1, stderr: expect.stringMatching(/refused user .*kafka\.sasl/) });
    expect(refused.stderr).not.toMatch(/not-the-one|\n +at /);
    job.env = { PASSWORD: password, CA: file('stranger.crt') };
    expect(await job.weir('run')).toMatchObject({ status: 1, stderr: expect.stringContaining('is not trusted') });
    job.env.CA = file('broker.crt');
    expect(await job.totals()).toEqual([{ division: 'A', count: 3, sum: 6 }]);
  });

  test('the command keeps exact totals when one reply in five is cut', async () => {
    const [topic, feed] = [await outside.create(3), new Feed()];
    await outside.send(
      topic,
      feed.next(10_000).map((line) => line.padEnd(900)),
    );
    let replies = 0;
    proxy.tamper = (key, reply) =>
      (key === api.fetch || key === api.metadata) && ++replies % 5 === 2 ? reply.subarray(0, reply.length >> 1) : reply;
    expect(await new Job(at.proxied, topic).totals()).toEqual(feed.totals);
    expect(replies).toBeGreaterThan(5);
  });

  test.each([
    ["between Kafka's commit and its own", api.endTransaction],
    ['with a transaction open', api.produce],
  ])('killed %s, the command writes each row once', async (_, fatalKey) => {
    const [topic, output] = [await outside.create(), await outside.create()];
    const pipeline = { key: undefined, aggregate: undefined, to: [{ topic: output }] };
    const job = new Job(at.proxied, topic, { pipeline });
    const all = messages(101);
    await outside.send(topic, all.slice(0, 100));
    const weir = job.start();
    proxy.tamper = (key, reply) => {
      if (key !== fatalKey || reply.readInt16BE(reply.length - 2) !== 0) return reply;
      void weir.kill();
      return reply.subarray(0, 0);
    };
    expect((await weir.ended).status).toBeNull();
    proxy.tamper = (_, reply) => reply;
    await outside.send(topic, all.slice(100));
    expect((await job.weir('run', '--once')).status).toBe(0);
    const seen = await outside.readByJava(output, 101);
    expect(seen.map((line) => JSON.parse(line))).toEqual(all.map((line) => JSON.parse(line)));
  });
});

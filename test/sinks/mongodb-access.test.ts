import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Failure } from '../../src/system/failure.ts';
import { startMongo } from '../support/mongo-server.ts';
import type { RestartableServer } from '../support/server.ts';
import { mongoUrl } from '../support/servers.ts';
import { counting, DrivenSink, freshName, parcel } from './harness.ts';
import { mongo } from './readers.ts';

const pwd = 'made-up-secret';
const wrongLogin = /^MongoDB at .*Check the user, the password and authSource/s;
const noRight = /^MongoDB at .*who has the role readWrite/s;

describe.skipIf(!mongoUrl)('MongoDB with users', () => {
  let server: RestartableServer;
  const urlOf = (login: string) => server.address.replace('//', `//${login}`);

  beforeAll(async () => {
    server = await startMongo(['--auth']);
    // A server without users lets loopback create the first.
    const root = { createUser: 'root', pwd, roles: ['root'] };
    await mongo(server.address, (db) => db.admin().command(root));
    await mongo(`${urlOf(`root:${pwd}@`)}?authSource=admin`, async (db) => {
      await db.command({ createUser: 'writer', pwd, roles: ['readWrite'] });
      await db.command({ createUser: 'reader', pwd, roles: ['read'] });
    });
  });
  afterAll(() => server?.stop());

  describe.each([
    ['append mode', {}, undefined],
    ['table mode', counting, undefined],
    ['a cluster', counting, { table: 'any', turn: 1 }],
  ])('in %s', (_, setting, fill) => {
    function deliverAs(login: string, collection = freshName()) {
      const sink = new DrivenSink({ mongodb: urlOf(login), collection }, setting);
      sink.context.fill = fill;
      return sink.deliver(parcel(1, [['a', 1]], { clear: true }));
    }

    test('the role readWrite is enough', async () => {
      const collection = freshName();
      expect(await deliverAs(`writer:${pwd}@`, collection)).toEqual({ refused: [] });
      const documents = await mongo(urlOf(`reader:${pwd}@`), (db) => db.collection(collection).find().toArray());
      expect(documents).toMatchObject([{ key: 'a', count: 1n }]);
    });

    test.each([
      ['a wrong password', 'writer:wrong-secret@', wrongLogin],
      ['a user of another database', `root:${pwd}@`, wrongLogin],
      ['a user who may only read', `reader:${pwd}@`, noRight],
      ['no user', '', noRight],
    ])('%s is a failure with a remedy, and no secret is shown', async (_, login, message) => {
      const error = await deliverAs(login).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(Failure);
      expect(error.message).toMatch(message);
      expect(error.message).not.toContain('-secret');
    });
  });
});

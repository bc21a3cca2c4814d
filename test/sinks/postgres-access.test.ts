import { appendFileSync, chmodSync, chownSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { outputOf } from '../support/child.ts';
import { startPostgres } from '../support/postgres-server.ts';
import type { RestartableServer } from '../support/server.ts';
import { postgresUrl } from '../support/servers.ts';
import { folderWith, runWeir } from '../support/weir.ts';
import { postgres } from './readers.ts';

describe.skipIf(!postgresUrl)('PostgreSQL with passwords and TLS', { timeout: 60_000 }, () => {
  let server: RestartableServer;
  let certificate: string;

  beforeAll(async () => {
    server = await startPostgres(async (data) => {
      const key = join(data, 'server.key');
      certificate = join(data, 'server.crt');
      const subject = ['-subj', '/CN=server', '-addext', 'subjectAltName=IP:127.0.0.1'];
      const files = ['-keyout', key, '-out', certificate];
      await outputOf('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-days', '2', ...subject, ...files]);
      chownSync(key, statSync(data).uid, statSync(data).gid);
      chmodSync(key, 0o600);
      appendFileSync(join(data, 'postgresql.conf'), 'ssl = on\n');
      writeFileSync(join(data, 'pg_hba.conf'), 'host all weir all trust\nhost all all all scram-sha-256\n');
    });
    await postgres(server.address, "create role ann superuser login password 'made-up-secret'");
  }, 120_000);
  afterAll(() => server?.stop());

  function run(user: string, query: string, env = {}) {
    const url = `${server.address.replace('weir@', `${user}@`)}?${query}`;
    const main = { from: { file: 'in.jsonl' }, fields: { n: 'int' }, to: [{ postgres: url }] };
    const cwd = folderWith({ 'topology.yaml': JSON.stringify({ pipelines: { main } }), 'in.jsonl': '{"n":1}\n' });
    return runWeir(['run', '--once'], { cwd, env });
  }

  test.each([
    ['ann:wrong-secret', '', /password authentication failed for user .*ann.*Check the user and the password/],
    ['ann', '', /Check the user and the password/],
    ['ann:made-up-secret', 'sslmode=require', /self-signed certificate.*sslrootcert=FILE/],
    ['ann:made-up-secret', 'sslrootcert=system', /self-signed certificate.*sslrootcert=FILE/],
    ['ann:made-up-secret', 'sslrootcert=absent.crt', /PostgreSQL at .*absent\.crt.*Check the URL/],
  ])('as %s with "%s", the command ends with the remedy and no secret', async (user, query, message) => {
    const { status, stdout, stderr } = await run(user, query);
    expect(status).toBe(1);
    expect(stderr).toMatch(message);
    expect(stdout + stderr).not.toMatch(/-secret|\n +at |SECURITY WARNING/);
  });

  test('with the right password and authority, the row arrives', async () => {
    const { status, stderr } = await run('ann:made-up-secret', `sslmode=require&sslrootcert=${certificate}`);
    expect(status, stderr).toBe(0);
    expect(await postgres(server.address, 'select n from main')).toEqual([['1']]);
  });

  test('sslrootcert=system trusts the authorities that the process does', async () => {
    const { status, stderr } = await run('ann:made-up-secret', 'sslrootcert=system', {
      NODE_EXTRA_CA_CERTS: certificate,
    });
    expect(status, stderr).toBe(0);
  });
});

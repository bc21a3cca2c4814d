import { expect, test } from 'vitest';
import { freshName, Outside } from '../../kafka/outside.ts';
import { eventually } from '../../support/eventually.ts';
import { kafkaBrokers } from '../../support/servers.ts';
import { folderWith, runWeir, startWeir } from '../../support/weir.ts';
import { clientOf } from '../served.ts';

const token = 'shared-t0ken-4711';

test.skipIf(!kafkaBrokers)(
  'two processes answer for each other, and one says so when the other is killed',
  { timeout: 240_000 },
  async () => {
    const outside = new Outside(kafkaBrokers);
    const topic = await outside.create(2);
    const cwd = folderWith({
      '.env': `WEIR_TOKEN=${token}`,
      'topology.yaml': `
name: ${freshName()}
kafka: { brokers: "${kafkaBrokers}" }
admin: { token: "\${WEIR_TOKEN}" }
cluster: { shards: 3, session_timeout: 15s }
pipelines:
  sums:
    from: { topic: ${topic} }
    fields: { id: int, n: int }
    key: id
    aggregate: { total: sum(n) }
`,
    });
    const processes = ['a', 'b'].map((folder) => startWeir(['run', '--port', '0', '--state', folder], { cwd }));
    const [a, b] = await Promise.all(processes.map(async (each) => clientOf(await each.adminUrl(), token)));
    const ids = Array.from({ length: 30 }, (_, id) => id);
    const lines = [...ids, ...ids].map((id) => JSON.stringify({ id, n: id }));
    expect((await b.post(topic, [...lines, '{"id":"x"}'].join('\n'))).status).toBe(200);
    const settledOn = (...urls: string[]) =>
      eventually(`all records, on ${urls}`, async () => {
        const { status, partial, lag, counts, shards } = await a.json('/v1/pipelines/sums');
        const owners = new Set(shards.map(({ owner }: { owner: string }) => owner));
        const isSpread = owners.size === urls.length && urls.every((url) => owners.has(url));
        return status === 'running' && !partial && lag === 0 && counts.records === 61 && isSpread;
      });
    await settledOn(a.url, b.url);

    const csv = ['id,total', ...ids.map((id) => `${id},${2 * id}`), ''].join('\n');
    for (const { text, json } of [a, b]) {
      await expect.poll(() => text('/v1/pipelines/sums/state?format=csv'), { timeout: 20_000 }).toBe(csv);
      expect((await json('/v1/pipelines/sums/state/7')).rows).toEqual([{ id: 7, total: 14 }]);
      expect((await json('/v1/pipelines/sums/rejects')).rows).toMatchObject([{ raw: '{"id":"x"}' }]);
    }
    const path = '/v1/pipelines/sums/state?sort=-total&limit=2';
    const { next } = await b.json(path);
    const changes = await a.send('/v1/pipelines/sums/changes');

    // The group keeps the dead instance for a session, which is the time in which to see it missing.
    await processes[1].kill();
    const [refused, described] = await Promise.all([a.send(path), a.json('/v1/pipelines/sums')]);
    expect([refused.status, await refused.json()]).toMatchObject([503, { error: { code: 'shard_moving' } }]);
    expect(described).toMatchObject({ partial: true });
    expect(await changes.text()).toContain(`the owner ${b.url} does not answer`);

    const printing = ['state', 'rejects'].map((command) => runWeir([command, 'sums', '--format', 'csv'], { cwd }));
    await settledOn(a.url);
    expect((await a.json(`${path}&cursor=${next}`)).rows).toEqual([27, 26].map((id) => ({ id, total: 2 * id })));
    expect((await a.json('/v1/cluster')).instances).toEqual([
      { url: a.url, error: null, owns: [{ pipeline: 'sums', shards: [0, 1, 2], partitions: [0, 1] }] },
    ]);
    const [state, rejects] = await Promise.all(printing);
    expect([state.stdout, rejects.stdout]).toEqual([csv, expect.stringMatching(/^time,.*\n.*,wrong_type,.*\n$/)]);
  },
);

/** @module-tag slow */
import fc from 'fast-check';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { eventually } from '../../support/eventually.ts';
import { type Served, serve } from '../served.ts';
import { type Assembled, assemble } from './assembled.ts';

const secret = 's3cr3t-t0ken-4711';
const topology = `
admin: { token: "\${WEIR_TOKEN}" }
pipelines:
  accounts:
    from: { topic: accounts }
    fields: { region: string, id: int, amount: "decimal(22,2)", share: double }
    key: [region, id]
    aggregate: { total: sum(amount), share: max(share) }
  rooms:
    from: { topic: rooms }
    fields: { floor: int, room: int, at: timestamp }
    time: { field: at }
    key: [floor, room]
    window: { size: 2h, every: 1h }
    aggregate: { n: count(*) }
    then: [{ where: room <> 0 }]
  visits:
    from: { topic: visits }
    fields: { page: string, tags: string, at: timestamp }
    time: { field: at }
    key: page
    window: { gap: 30m }
    aggregate: { tags: max(tags) }
    then: [{ explode: { tag: "split(tags, ',')" } }]
  overall:
    from: { topic: overall }
    fields: { at: timestamp }
    time: { field: at }
    window: { size: 1h }
    aggregate: { n: count(*) }
  firsts:
    from: { topic: firsts }
    fields: { word: string, at: timestamp }
    time: { field: at }
    key: word
    actor: { dedupe: {} }
  plain:
    from: { topic: plain }
`;

const sample = <Item>(item: fc.Arbitrary<Item>, numRuns: number) => fc.sample(item, { seed: 5, numRuns });
const at = fc.integer({ min: -6, max: 12 }).map((step) => new Date(step * 1_200_000).toISOString());
const long = 'é'.repeat(2000);
const input = {
  accounts: [
    '{"region":"exact","id":9007199254740992,"amount":"12345678901234567890.10","share":1e300}',
    '{"region":"exact","id":9007199254740993,"amount":"0.50","share":0.1}',
    { region: secret, id: 1, amount: 1 },
    ...sample(
      fc.record({
        region: fc.constantFrom('east', 'west', '', '🌧', '\uffee', null, `${long}1`, `${long}2`),
        id: fc.option(fc.integer({ min: -300, max: 300 })),
        amount: fc.option(fc.integer({ min: -2, max: 2 })),
        share: fc.constantFrom(null, 0, 1 / 3, 2 ** 60),
      }),
      60,
    ),
  ],
  rooms: sample(fc.record({ floor: fc.nat(2), room: fc.nat(3), at }), 40),
  visits: sample(
    fc.record({ page: fc.constantFrom(...'abcdefg'), tags: fc.constantFrom('x', 'z,x', 'x,y,z'), at }),
    30,
  ),
  overall: sample(fc.record({ at }), 20),
  firsts: [...'abcdefgh', 'VIDARBHA'].map((word) => ({ word, at: '2024-05-01T00:00:00Z' })),
};

let cluster: Assembled;
let alone: Served;
beforeAll(async () => {
  const env = { WEIR_TOKEN: secret };
  [cluster, alone] = await Promise.all([assemble(topology, [0, 1, 2, 1, 0], env), serve(topology, env)]);
  for (const [name, records] of Object.entries(input)) {
    await Promise.all([cluster.feed(name, records), alone.feed(name, records)]);
  }
});
afterEach(async () => {
  cluster.settle();
  await eventually('every snapshot to be released', () => cluster.heldSnapshots() === 0, 5000);
});
afterAll(() => Promise.all([cluster.close(), alone.close()]));

/** Each page comes from another instance, after a shard has moved. */
async function everyPage(path: string, limit: number): Promise<object[]> {
  const rows = [];
  for (let turn = 0, cursor = ''; ; turn++) {
    cluster.move(turn % 5, (turn + limit) % 3);
    const page = await cluster.instances[turn % 3].json(`/v1/pipelines/${path}&limit=${limit}${cursor}`);
    rows.push(...page.rows);
    if (page.next === null) return rows;
    expect(page.rows).toHaveLength(limit);
    cursor = `&cursor=${page.next}`;
  }
}

test.each([
  'accounts/state?',
  'accounts/state?sort=-total,share',
  'accounts/state?sort=region',
  'accounts/state?sort=-id&search=ST',
  'accounts/state/east?',
  'accounts/state?key=[null]&sort=share',
  'rooms/state?',
  'rooms/state?sort=-n&from=0&to=7200001',
  'rooms/state?newest=true',
  'rooms/state?newest=true&sort=-window_start',
  'rooms/state/1?',
  'rooms/state/2/1?from=-3600000',
  'visits/state?',
  'visits/state?sort=tag',
  'visits/state/c?',
  'overall/state?',
  'firsts/state?',
])('%s gives the rows of one machine, streamed or in pages', async (path) => {
  const expected = await alone.text(`/v1/pipelines/${path}&format=csv`);
  expect(expected.split('\n').length).toBeGreaterThan(4);
  expect(await cluster.instances[1].text(`/v1/pipelines/${path}&format=csv`)).toBe(expected);
  const { rows } = await alone.json(`/v1/pipelines/${path}`);
  for (const limit of [rows.length < 30 ? 1 : 4, rows.length]) expect(await everyPage(path, limit)).toEqual(rows);
});

test('every digit crosses, and secrets are masked', async () => {
  for (const { text } of cluster.instances) {
    expect(await text('/v1/pipelines/accounts/state/exact?format=jsonl&sort=-id')).toBe(
      '{"region":"exact","id":9007199254740993,"total":0.50,"share":0.1}\n' +
        '{"region":"exact","id":9007199254740992,"total":12345678901234567890.10,"share":1e+300}\n',
    );
    expect(await text('/v1/pipelines/accounts/state')).not.toContain(secret);
  }
});

test('an answer names the commit of each shard that it read, and a whole key needs only its own', async () => {
  const [first] = cluster.instances;
  const commits = await Promise.all(cluster.shards.map(({ json }) => json('/v1/pipelines/accounts/state')));
  const { batch, shards, positions } = await first.json('/v1/pipelines/accounts/state');
  const owner = (shard: number) => cluster.world.urls[cluster.world.owners[shard]];
  expect(shards).toEqual(commits.map((commit, shard) => ({ shard, batch: commit.batch, owner: owner(shard) })));
  expect(batch).toBe(commits.reduce((sum, commit) => sum + commit.batch, 0));
  expect(positions).toEqual([{ partition: 0, offset: Math.min(...commits.map((each) => each.positions[0].offset)) }]);
  const { headers } = await first.send('/v1/pipelines/accounts/state?format=csv&limit=1');
  expect(headers.get('weir-shards')).toBe(commits.map((commit, shard) => `${shard}:${commit.batch}`).join());

  const shard = cluster.shardFor('firsts', { word: 'VIDARBHA' });
  cluster.world.owners = cluster.world.owners.map((each, index) => (index === shard ? each : -1));
  expect(await first.json('/v1/pipelines/firsts/state/VIDARBHA')).toMatchObject({
    shards: [{ shard }],
    rows: [{ word: 'VIDARBHA' }],
  });
});

test('rejects are merged oldest first', async () => {
  const raws = Array.from({ length: 12 }, (_, index) => (index % 4 ? `{"id":"n${index}"}` : `{${index}`));
  for (const [index, raw] of raws.entries()) {
    await cluster.shards[(index * 3) % 5].feed('accounts', [raw]);
    const nowMs = Date.now();
    await eventually('the next millisecond', () => Date.now() > nowMs);
  }
  const rawsAt = async (query: string) =>
    (await everyPage(`accounts/rejects?${query}`, 2)).map((row) => (row as { raw: string }).raw);
  expect(await rawsAt('')).toEqual(raws);
  expect(await rawsAt('sort=-time')).toEqual(raws.toReversed());
  expect(await rawsAt('reason=unreadable')).toEqual(['{0', '{4', '{8']);
});

test.each([
  ['accounts/state/eats', 404, 'Did you mean "east"?'],
  ['firsts/state/nothing', 404, 'has no key "nothing"'],
  ['rooms/state/1/0', 404, 'has no key "1/0"'],
  ['plain/state', 404, 'keeps no state'],
  ['acounts/rejects', 404, 'Did you mean "accounts"?'],
  ['accounts/state?sort=totl', 400, 'Did you mean "total"?'],
  ['accounts/state?cursor=0', 400, 'cursor'],
  ['rooms/state?cursor=s00&format=csv', 400, 'cursor'],
  [`rooms/state?cursor=s${'ff'.repeat(30)}`, 400, 'cursor'],
  ['accounts/rejects?cursor=s00', 400, 'cursor'],
  ['accounts/state?sort=id&cursor=s00', 400, 'cursor'],
])('%s is a %i', async (path, status, words) => {
  for (const { send } of cluster.instances) {
    const reply = await send(`/v1/pipelines/${path}`);
    expect([reply.status, JSON.parse(await reply.text()).error.message]).toEqual([
      status,
      expect.stringContaining(words),
    ]);
  }
});

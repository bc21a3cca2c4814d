import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Served, serve } from './served.ts';

let weir: Served;
beforeAll(async () => {
  weir = await serve(`
pipelines:
  words:
    from: { topic: words }
    fields: { word: string }
    key: word
    aggregate: { n: count(*) }
  accounts:
    from: { topic: accounts }
    fields: { region: string, id: int, amount: "decimal(22,2)" }
    key: [region, id]
    aggregate: { total: sum(amount) }
  scores:
    from: { topic: scores }
    fields: { id: int, level: int, share: double }
    key: id
    aggregate: { level: max(level), share: max(share) }
  visits:
    from: { topic: visits }
    fields: { page: string, at: timestamp }
    time: { field: at }
    key: page
    window: { size: 1h }
    aggregate: { n: count(*) }
  rooms:
    from: { topic: rooms }
    fields: { floor: int, room: int, at: timestamp }
    time: { field: at }
    key: [floor, room]
    window: { size: 1h }
    aggregate: { n: count(*) }
    then: [{ where: room <> 0 }]
  plain:
    from: { topic: plain }
`);
});
afterAll(() => weir.close());

const rowsAt = async (path: string) => (await weir.json(`/v1/pipelines/${path}`)).rows;

async function everyPage(path: string): Promise<Record<string, unknown>[]> {
  const rows = [];
  for (let cursor = ''; ; ) {
    const page = await weir.json(`/v1/pipelines/${path}${cursor}`);
    expect(page.rows.length).toBeGreaterThan(0);
    rows.push(...page.rows);
    if (page.next === null) return rows;
    cursor = `&cursor=${page.next}`;
  }
}

async function errorAt(path: string): Promise<[number, string]> {
  const reply = await weir.send(path);
  const { error } = JSON.parse(await reply.text());
  expect(Object.keys(error)).toEqual(['code', 'message']);
  return [reply.status, error.message];
}

describe('keys', () => {
  const long = 'é'.repeat(4000);
  const words = ['a/b', 'a', '100%', 'why? #1', '@null', 'null', 'NA', ' x ', '🌧', `${long}1`, `${long}2`, 'VIDARBHA'];
  beforeAll(async () => {
    await weir.feed(
      'words',
      [...words, '..', '', null].map((word) => ({ word })),
    );
    await weir.feed('accounts', [
      '{"region":"east","id":9007199254740992,"amount":"12345678901234567890.10"}',
      '{"region":"east","id":9007199254740993,"amount":"0.50"}',
      '{"region":"west","id":null,"amount":"-1"}',
    ]);
  });

  test('any text names its own row', async () => {
    for (const word of words) expect(await rowsAt(`words/state/${encodeURIComponent(word)}`)).toEqual([{ word, n: 1 }]);
    expect(await rowsAt('words/state/a/b')).toEqual([{ word: 'a/b', n: 1 }]);
    expect(await rowsAt('words/state/@null')).toEqual([{ word: null, n: 1 }]);
    for (const word of ['..', '', null]) {
      expect(await rowsAt(`words/state?key=${JSON.stringify([word])}`)).toEqual([{ word, n: 1 }]);
    }
  });

  test('every digit of an int and a decimal is kept', async () => {
    expect(await weir.text('/v1/pipelines/accounts/state/east/9007199254740993')).toMatch(
      /^{"batch":\d+,"positions":\[{"partition":0,"offset":3}\],"rows":\[{"region":"east","id":9007199254740993,"total":0.50}\],"next":null}\n$/,
    );
    expect(await weir.text('/v1/pipelines/accounts/state/east?format=csv')).toBe(
      'region,id,total\neast,9007199254740992,12345678901234567890.10\neast,9007199254740993,0.50\n',
    );
    expect(await weir.text('/v1/pipelines/accounts/state/west/@null?format=jsonl')).toBe(
      '{"region":"west","id":null,"total":-1.00}\n',
    );
    const sorted = await everyPage('accounts/state?sort=-id&limit=1');
    expect(sorted.map(({ total }) => Math.sign(Math.trunc(total as number)))).toEqual([0, 1, -1]);
  });

  test('search ignores case, and looks at keys only', async () => {
    expect(await rowsAt('words/state?search=darb')).toEqual([{ word: 'VIDARBHA', n: 1 }]);
    expect(await rowsAt('accounts/state?search=12345678')).toEqual([]);
    expect(await everyPage('accounts/state?search=EAST&limit=1')).toHaveLength(2);
  });

  test('long keys can be sorted and paged', async () => {
    const found = (await everyPage('words/state?sort=-word&limit=1')).map(({ word }) => word);
    expect(new Set(found)).toEqual(new Set([...words, '..', '', null]));
    expect([found.length, found.at(-1)]).toEqual([words.length + 3, null]);
  });

  test.each([
    ['/v1/pipelines/word/state', 404, 'Did you mean "words"?'],
    ['/v1/pipelines/words/state/vidharba', 404, 'Did you mean "VIDARBHA"?'],
    ['/v1/pipelines/words/stats', 404, 'Did you mean /v1/pipelines/words/state?'],
    ['/v1/pipelines/plain/state', 404, 'keeps no state'],
    ['/v1/pipelines/words/pause', 405, 'takes POST'],
    ['/v1/pipelines/accounts/state/east/x', 400, '"id" is int'],
    ['/v1/pipelines/accounts/state/east/1/2', 400, 'keyed by region, id'],
    ['/v1/pipelines/words/state/100%', 400, '%25'],
    ['/v1/pipelines/words/state?limt=1', 400, 'Did you mean "limit"?'],
    ['/v1/pipelines/words/state?limit=0', 400, 'limit=0: give a whole number'],
    ['/v1/pipelines/words/state?limit=1&limit=2', 400, 'Give it once'],
    ['/v1/pipelines/words/state?sort=-wrd', 400, 'Did you mean "word"?'],
    ['/v1/pipelines/words/state?sort=n&cursor=abc', 400, 'cursor'],
    ['/v1/pipelines/words/state?cursor=*&format=csv', 400, 'cursor'],
    ['/v1/pipelines/words/state?from=2020-01-01', 400, 'has none'],
    ['/v1/pipelines/visits/state?from=noon', 400, 'from=noon: give a time'],
  ])('%s is a %i', async (path, status, words) => {
    expect(await errorAt(path)).toEqual([status, expect.stringContaining(words)]);
    expect(weir.held.snapshots).toBe(0);
  });

  test('a URL beyond the bound is refused in the same form', async () => {
    expect((await errorAt(`/v1/pipelines/words/state/${'x'.repeat(270_000)}`))[0]).toBe(431);
  });
});

describe('sorting', () => {
  const shares = fc.constantFrom(null, -0.1, 0, 2 ** 60, 1e300, 1 / 3);
  const scores = fc
    .sample(fc.record({ level: fc.option(fc.integer({ min: -2, max: 2 })), share: shares }), { seed: 7, numRuns: 120 })
    .map((score, id) => ({ id, ...score }));
  beforeAll(() => weir.feed('scores', scores));

  const sortedBy = (terms: string[]) =>
    terms.reduceRight((rows, term) => {
      const name = term.replace('-', '') as 'level' | 'share';
      const known = rows.filter((row) => row[name] !== null);
      known.sort((a, b) => (Number(a[name]) - Number(b[name])) * (term === name ? 1 : -1));
      return [...known, ...rows.filter((row) => row[name] === null)];
    }, scores);

  test('pages of any size add up to a stable sort with nulls last', async () => {
    const terms = fc.subarray(['-share', 'level', '-level', 'share'], { maxLength: 2 });
    const property = fc.asyncProperty(terms, fc.integer({ min: 7, max: 125 }), async (sort, limit) => {
      expect(await everyPage(`scores/state?sort=${sort}&limit=${limit}`)).toEqual(sortedBy(sort));
    });
    await fc.assert(property, { seed: 11, numRuns: 25 });
  });

  test('a stream is sorted too', async () => {
    const lines = (await weir.text('/v1/pipelines/scores/state?sort=-level&format=jsonl')).trim().split('\n');
    expect(lines.map((line) => JSON.parse(line))).toEqual(sortedBy(['-level']));
  });

  test('a key that arrives between two pages repeats no row', async () => {
    const first = await weir.json('/v1/pipelines/scores/state?sort=-level&limit=5');
    await weir.feed('scores', [{ id: -1, level: 2, share: 0 }]);
    const second = await rowsAt(`scores/state?sort=-level&limit=5&cursor=${first.next}`);
    expect([...first.rows, ...second]).toEqual(sortedBy(['-level']).slice(0, 10));
  });
});

test('windows are chosen by their start, or as the newest of each key', async () => {
  const visit = (page: string, hour: number) => ({ page, at: `2024-05-01T0${hour}:30:00Z` });
  await weir.feed('visits', [visit('a', 1), visit('a', 2), visit('a', 3), visit('b', 2)]);
  const brief = (rows: Record<string, unknown>[]) => rows.map((row) => `${row.page}${String(row.window_start)[12]}`);
  expect(brief(await everyPage('visits/state?limit=1'))).toEqual(['a1', 'a2', 'b2', 'a3']);
  expect(brief(await rowsAt('visits/state?from=2024-05-01T02:00:00Z&to=2024-05-01T08:30:00+05:30'))).toEqual([
    'a2',
    'b2',
  ]);
  expect(brief(await everyPage('visits/state?newest=true&limit=1'))).toEqual(['a3', 'b2']);
  expect(brief(await everyPage('visits/state?newest=true&limit=1&sort=window_start'))).toEqual(['b2', 'a3']);
  expect(await rowsAt('visits/state/b?from=2024-05-01T03:00:00Z')).toEqual([]);
});

test('a partial key of a windowed pipeline is paged past the rows that others have, or that `then` drops', async () => {
  const rooms = [
    [1, 0],
    [1, 1],
    [1, 2],
    [2, 1],
    [3, 0],
  ];
  await weir.feed(
    'rooms',
    [1, 2].flatMap((hour) => rooms.map(([floor, room]) => ({ floor, room, at: hour * 3_600_000 }))),
  );
  const brief = (rows: Record<string, unknown>[]) => rows.map(({ floor, room }) => `${floor}${room}`);
  expect(brief(await everyPage('rooms/state/1?limit=1'))).toEqual(['11', '12', '11', '12']);
  expect(brief(await everyPage('rooms/state/1?limit=1&sort=-room'))).toEqual(['12', '12', '11', '11']);
  expect(brief(await everyPage('rooms/state?limit=1&newest=true'))).toEqual(['11', '12', '21']);
  expect((await errorAt('/v1/pipelines/rooms/state/3'))[0]).toBe(404);
});

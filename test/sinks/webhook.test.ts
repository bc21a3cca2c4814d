import { expect, test } from 'vitest';
import { check, counting, DrivenSink, parcel, wholeRecord } from './harness.ts';
import { receiver } from './readers.ts';

const numbers = (count: number) => Array.from({ length: count }, (_, index) => [String(index)]);
const whole = { columns: wholeRecord };

test('rows go as a JSON array, and a repeat has the same keys whatever comes with it', async () => {
  const { address, requests } = await receiver();
  const webhook = `${address.replace('//', '//ann:p%40ss@')}/hook?a=1`;
  const sink = new DrivenSink({ webhook, max_rows: 2, headers: { 'X-Version': 2 } });
  const first = parcel(1, [
    ['a', 9007199254740993n],
    ['b', 2],
    ['c', null],
  ]);
  await sink.deliverAndCrash(first);
  await sink.edit({});
  await sink.deliver(first, parcel(2, [['c', null]]));
  expect(requests[0]).toMatchObject({
    url: '/hook?a=1',
    headers: { authorization: `Basic ${btoa('ann:p@ss')}`, 'content-type': 'application/json', 'x-version': '2' },
    body: '[{"key":"a","count":9007199254740993},{"key":"b","count":2}]',
  });
  const keys = requests.map(({ headers }) => headers['idempotency-key']);
  expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 1, 0, 1, 4]);
});

test.each([400, 413, 422])('status %i refuses only the rows that cause it', async (status) => {
  const taken: number[] = [];
  const { address } = await receiver(({ body }, response) => {
    const rows: number[] = JSON.parse(body);
    if (rows.includes(5)) return response.writeHead(status).end('no fives');
    taken.push(...rows);
    return response.writeHead(204).end();
  });
  const { refused } = await new DrivenSink({ webhook: address }, whole).deliver(parcel(1, numbers(8)));
  expect(refused).toEqual([{ row: ['5'], message: expect.stringContaining(`answered ${status} (no fives)`) }]);
  expect(taken).toEqual([0, 1, 2, 3, 4, 6, 7]);
});

test.each([401, 404, 409, 500])('status %i is tried again, and an echoed token is hidden', async (status) => {
  const { address } = await receiver(({ headers }, response) =>
    response.writeHead(status).end(`${'.'.repeat(230)}${headers.authorization?.slice(7)}`),
  );
  const sink = new DrivenSink({ webhook: address, headers: { Authorization: 'Bearer 0123456789abcdef' } }, whole);
  await expect(sink.deliver(parcel(1, numbers(1)))).rejects.toThrow(
    new RegExp(`answered ${status} \\(\\.+\\*\\*\\*\\)$`),
  );
});

test('after 429 it waits as asked, and goes on where it was', async () => {
  const { address, requests } = await receiver((_, response) =>
    response.writeHead(requests.length === 2 ? 429 : 200, { 'retry-after': '120' }).end(),
  );
  const sink = new DrivenSink({ webhook: address, max_rows: 1, timeout: '1h' }, whole);
  let nowMs = 0;
  sink.context.clock = {
    now: () => nowMs,
    after(delayMs, action) {
      if (delayMs < 3_600_000) {
        nowMs += delayMs;
        setImmediate(action);
      }
      return () => {};
    },
  };
  await expect(sink.deliver(parcel(1, numbers(3)))).rejects.toThrow(/429 \(waiting 120 s/);
  await sink.deliver(parcel(1, numbers(3)));
  expect([nowMs, requests.map(({ body }) => body).join('')]).toEqual([120_000, '[0][1][1][2]']);
});

test('a redirect is not followed', async () => {
  const other = await receiver();
  const { address } = await receiver((_, response) => response.writeHead(307, { location: other.address }).end());
  await expect(new DrivenSink({ webhook: address }, whole).deliver(parcel(1, numbers(1)))).rejects.toThrow(
    /307, a redirect/,
  );
  expect(other.requests).toEqual([]);
});

test('a silent server times out, and a stop ends the wait', async () => {
  const { address } = await receiver(() => {});
  const impatient = new DrivenSink({ webhook: address, timeout: '50ms' }, whole);
  await expect(impatient.deliver(parcel(1, numbers(1)))).rejects.toThrow(/no answer within 0.05 s/);
  const patient = new DrivenSink({ webhook: address, timeout: '1h' }, whole);
  patient.context.signal = AbortSignal.timeout(50);
  await expect(patient.deliver(parcel(1, numbers(1)))).rejects.toThrow(/abort/);
});

test('table mode posts the whole table, under a key that follows its content', async () => {
  const { address, requests } = await receiver();
  const sink = new DrivenSink({ webhook: address, mode: 'table' }, counting);
  for (const rows of [[['a', 1]], [['a', 1]], []]) await sink.replace(rows);
  expect(requests.map(({ body }) => body)).toEqual(['[{"key":"a","count":1}]', '[{"key":"a","count":1}]', '[]']);
  const keys = requests.map(({ headers }) => headers['idempotency-key']);
  expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 0, 2]);
});

test('a folder that is rolled back gives other rows other keys, under the same numbers', async () => {
  const { address, requests } = await receiver();
  const sink = new DrivenSink({ webhook: address });
  await sink.deliverAndCrash(parcel(1, [['a', 1]]));
  await sink.deliver(parcel(1, [['b', 1]]));
  expect(new Set(requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(2);
});

test.each([
  ['/hooks/my-team/sesame', 'sesame'],
  ['/abc', 'abc'],
  ['/in?code=open%20up&v=2', 'open'],
  ['/in?k=xyz', 'xyz'],
])('the URL %s stays out of errors and rejects, however the server repeats it', async (path, secret) => {
  let status = 404;
  const { address } = await receiver(({ url }, response) => {
    const spellings = [url, decodeURIComponent(url), encodeURIComponent(url), url.replaceAll('/', '\\/')];
    response.writeHead(status).end(`Cannot POST ${spellings.join(' or ')}`);
  });
  const sink = new DrivenSink({ webhook: address + path });
  const { message } = await sink.deliver(parcel(1, [['a', 1]])).catch((error) => error);
  status = 400;
  const { refused = [] } = await sink.deliver(parcel(1, [['a', 1]]));
  for (const said of [message, refused[0].message]) {
    expect(said).toContain('Cannot POST ***');
    expect(said).not.toContain(secret);
  }
});

test('with body, each row is one request, and its text stays text', async () => {
  const { address, requests } = await receiver(({ body }, response) =>
    response.writeHead(body.includes('bad') ? 400 : 200).end(),
  );
  const body = { text: "concat(key, ' has ', count)", embeds: [{ value: 'count', inline: true }], icon: null };
  const sink = new DrivenSink({ webhook: address, body });
  const { refused } = await sink.deliver(
    parcel(1, [
      ['"},\n', 1],
      ['bad', 2],
      ['c', 3],
    ]),
  );
  expect(requests.map((request) => JSON.parse(request.body))).toEqual([
    { text: '"},\n has 1', embeds: [{ value: 1, inline: true }], icon: null },
    { text: 'bad has 2', embeds: [{ value: 2, inline: true }], icon: null },
    { text: 'c has 3', embeds: [{ value: 3, inline: true }], icon: null },
  ]);
  expect(refused).toMatchObject([{ row: ['bad', 2] }]);
});

test.each([
  [{ body: { text: 'Too hot' } }, /^body.text: .*plain text needs quotes/],
  [{ body: { blocks: [{ text: 'cuont' }] } }, /^body.blocks.0.text: .*cuont/],
  [{ body: { text: 'key' }, mode: 'table' }, /one request for each row/],
])('%j is a mistake', (options, message) => {
  expect(check({ webhook: 'http://127.0.0.1/', ...options }, counting).problems).toEqual([
    expect.stringMatching(message),
  ]);
});

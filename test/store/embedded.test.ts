import { expect, test } from 'vitest';
import { memoryStore } from '../../src/store/memory-store.ts';
import { systemClock } from '../../src/system/clock.ts';
import { embeddedTopics } from '../../src/topics/embedded.ts';

const nowhere = { offsets: new Map(), notes: new Map() };
const at = (offset) => ({ offsets: new Map([[0, offset]]), notes: new Map([['origin', 0]]) });
const reader = (group, options = {}) => ({ group, start: 'earliest', onGap: 'fail', ...options });
const messages = (from, to) =>
  Array.from({ length: to - from }, (_, index) => ({ key: null, value: `${from + index}` }));

async function readAll(source, from = nowhere, until = 'now') {
  const seen = { values: [], lost: 0, offsets: new Map(), notes: new Map(from.notes) };
  for await (const chunk of source.read({
    from,
    until,
    signal: new AbortController().signal,
    waiting() {},
    grew() {},
  })) {
    const { count, bytes, spans } = chunk.records;
    for (let index = 0; index < count; index++)
      seen.values.push(+bytes.toString('utf8', spans[index * 4], spans[index * 4 + 1]));
    seen.lost += chunk.lost;
    seen.offsets.set(0, chunk.next);
    for (const [name, note] of chunk.notes ?? []) seen.notes.set(name, note);
  }
  return seen;
}

test('resumes and stops in the middle of what was sent together', async () => {
  const topics = embeddedTopics(memoryStore(), systemClock);
  const producer = await topics.producer('t', {});
  for (const from of [0, 4, 8]) await producer.send(messages(from, from + 4));
  expect((await readAll(topics.source('t', reader('g')), at(3), at(9))).values).toEqual([3, 4, 5, 6, 7, 8]);
});

test('latest is where the log ended at the first run, for a replay too', async () => {
  const topics = embeddedTopics(memoryStore(), systemClock);
  const producer = await topics.producer('t', {});
  const source = topics.source('t', reader('g', { start: 'latest' }));
  await producer.send(messages(0, 2));
  const first = await readAll(source);
  await producer.send(messages(2, 5));
  const second = await readAll(source, first);
  await producer.send(messages(5, 6));
  expect([first.values, second.values, (await readAll(source, nowhere, second)).values]).toEqual([
    [],
    [2, 3, 4],
    [2, 3, 4],
  ]);
});

test('is trimmed only as far as every reader has passed, and turns writers away when full', async () => {
  const topics = embeddedTopics(memoryStore(), systemClock, { keepBytes: 100, maxBytes: 400 });
  const [quick, slow] = [topics.source('t', reader('quick')), topics.source('t', reader('slow'))];
  const producer = await topics.producer('t', {});
  for (const from of [0, 5, 10, 15]) await producer.send(messages(from, from + 5));
  quick.committed(at(20).offsets);
  await expect(producer.send(messages(20, 25))).rejects.toThrow(/topic t is full/);
  expect(await quick.whyNoReplay(at(20))).toBeNull();
  slow.committed(at(12).offsets);
  await producer.send(messages(20, 25));
  expect((await readAll(slow, at(12))).values).toEqual(messages(12, 25).map(({ value }) => +value));
  expect(await quick.whyNoReplay(at(20))).toMatch(/first 10 records/);
  await expect(readAll(slow, at(4))).rejects.toThrow(/6 records .*offsets 4 to 9.*on_gap: skip/);
  expect((await readAll(topics.source('t', reader('late', { onGap: 'skip' })), at(4))).lost).toBe(6);
});

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openStore } from '../../src/store/lmdb-store.ts';
import { systemClock } from '../../src/system/clock.ts';
import { embeddedTopics } from '../../src/topics/embedded.ts';
import { Outside } from '../kafka/outside.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { folderWith, runWeir, startWeir } from '../support/weir.ts';
import {
  answerOf,
  comparable,
  generate,
  hasDuckDb,
  hasScripts,
  linesOf,
  pipelinesOf,
  queries,
  topics,
} from './workload.ts';

const events = Number(process.env.WEIR_NEXMARK_EVENTS ?? 6000);
const canRun = hasScripts && (hasDuckDb || process.env.CI === 'true');

/** For each run, how far each topic has been written. Each is at times far ahead of the others. */
const runs = [
  { person: 0.1, auction: 0, bid: 0.3, ends: 'by itself' },
  { person: 0.2, auction: 0.7, bid: 0.55, ends: 'killed' },
  { person: 1, auction: 0.8, bid: 0.85, ends: 'killed' },
  { person: 1, auction: 1, bid: 1, ends: 'drained' },
];

async function embedded(cwd) {
  const send = async (topic, lines) => {
    const store = await openStore(join(cwd, 'state'), 'append');
    const producer = await embeddedTopics(store, systemClock).producer(topic, {});
    await producer.send(lines.map((value) => ({ key: null, value })));
    await store.close();
  };
  return { settings: {}, names: Object.fromEntries(topics.map((topic) => [topic, topic])), send };
}

async function kafka() {
  const outside = new Outside(kafkaBrokers);
  const partitions = { person: 1, auction: 2, bid: 3 };
  const names = {};
  for (const topic of topics) names[topic] = await outside.create(partitions[topic]);
  const send = (topic, lines) => {
    const messages = lines.map((value, index) => ({ value, partition: index % partitions[topic] }));
    return outside.producer((producer) => producer.send({ topic: names[topic], messages }));
  };
  return { settings: { name: names.bid, kafka: { brokers: kafkaBrokers } }, names, send };
}

const get = async (url) => (await fetch(url)).text();

async function checkQueries(open) {
  const cwd = folderWith();
  // At this rate the events span five minutes, and cross midnight.
  await generate(cwd, events, queries, ['--rate', `${Math.ceil(events / 300)}`]);
  const { settings, names, send } = await open(cwd);
  const pipelines = Object.assign({}, ...queries.map(pipelinesOf));
  for (const { from } of Object.values(pipelines)) if (from.topic) from.topic = names[from.topic];
  const topology = { ...settings, state: 'state', admin: { port: 0 }, pipelines };
  writeFileSync(join(cwd, 'topology.yaml'), JSON.stringify(topology));

  const sent = { person: 0, auction: 0, bid: 0 };
  for (const run of runs) {
    const bidsBefore = sent.bid;
    for (const topic of topics) {
      const lines = linesOf(readFileSync(join(cwd, `${topic}.jsonl`), 'utf8'));
      const upTo = Math.round(lines.length * run[topic]);
      for (; sent[topic] < upTo; sent[topic] = Math.min(upTo, sent[topic] + 1000)) {
        await send(topic, lines.slice(sent[topic], Math.min(upTo, sent[topic] + 1000)));
      }
    }
    if (run.ends === 'killed') {
      // One pipeline has committed new bids, and the others are wherever they happen to be.
      const weir = startWeir(['run'], { cwd });
      const url = `${await weir.adminUrl()}/v1/pipelines/${run.bid < 0.7 ? 'q7_highest' : 'q9_bids'}`;
      await eventually('new bids', async () => JSON.parse(await get(url)).counts?.records > bidsBefore);
      await weir.kill();
    } else {
      const { status, stderr } = await runWeir(['run', '--once', ...(run.ends === 'drained' ? ['--drain'] : [])], {
        cwd,
      });
      expect(status, stderr).toBe(0);
      expect(stderr).not.toMatch(/rejected \d/);
    }
  }

  for (const query of queries) {
    const text = pipelines[query].to
      ? readFileSync(join(cwd, `${query}.jsonl`), 'utf8')
      : (await runWeir(['state', query, '--format', 'jsonl'], { cwd })).stdout;
    const expected = answerOf(cwd, query);
    expect(expected.length, query).toBeGreaterThan(0);
    const found = comparable(
      query,
      linesOf(text).map((line) => JSON.parse(line)),
    );
    const at = expected.findIndex((row, index) => row !== found[index]);
    expect.soft([found.length, found[at]], query).toEqual([expected.length, expected[at]]);
  }
}

test('there is a topology for every query but q6, and none uses a statechart', () => {
  expect(queries).toEqual(Array.from({ length: 23 }, (_, number) => `q${number}`).filter((name) => name !== 'q6'));
  expect(queries.flatMap((query) => Object.values(pipelinesOf(query))).filter(({ actor }) => actor)).toEqual([]);
});

const title = "out of order, over several runs and through kills, every query gives DuckDB's answer";
test.skipIf(!canRun)(`on embedded topics, ${title}`, { timeout: 300_000 }, () => checkQueries(embedded));
test.skipIf(!canRun || !kafkaBrokers)(`on Kafka, ${title}`, { timeout: 300_000 }, () => checkQueries(kafka));

// Every Nexmark query that weir runs, from Kafka, beside Flink. The method is in docs/reference/performance.md.
import { randomUUID } from 'node:crypto';
import * as flink from './nexmark/flink.mjs';
import { checkRows, inputOf, queries } from './nexmark/input.mjs';
import { fullCount, report } from './nexmark/report.mjs';
import * as weir from './nexmark/weir.mjs';
import { Comparison, optionsOf, positive, progress, someOf } from './support/comparison.mjs';
import { createTopic, deleteTopics, withKafka } from './support/kafka.mjs';

/** An engine's start is the median of these on very few events: a copy, a window and a join. */
const startQueries = ['q0', 'q11', 'q20'];
const startEvents = 1000;
const topicToTopic = 'q1';

const options = optionsOf('nexmark', (command) =>
  command
    .option('--queries <names>', 'the queries to run', someOf(queries), queries)
    .option('--events <count>', 'the number of events', positive, fullCount)
    .option('--alone', 'leaves Flink out')
    .option('--limit <seconds>', 'ends a run', positive, 300),
);
const engines = options.alone ? { weir } : { weir, flink };

const comparison = new Comparison(options, async (measurement) => {
  const { job, engine, folder, name, brokers, outputTopic } = measurement;
  const place = outputTopic ? ['topic', brokers, outputTopic] : await { weir, flink }[engine].placeOf(job, folder);
  await checkRows(measurement, place);
  if (outputTopic) await deleteTopics(brokers, name);
});

function time(identity, input) {
  const { job: query, engine } = identity;
  const name = `bench-${randomUUID().slice(0, 8)}`;
  const outputTopic = query === topicToTopic ? `${name}-output` : undefined;
  const { brokers, answers } = input;
  const limitSeconds = options.limit;
  return comparison.time({ ...identity, name, brokers, outputTopic, answers, limitSeconds }, async (place) => {
    if (outputTopic) await createTopic(brokers, outputTopic, 1);
    return engines[engine].run(query, { ...input, name, outputTopic }, { ...place, limitSeconds });
  });
}

async function timeAll(kafka) {
  const { events, runs, peerRuns = runs } = options;
  const tenth = Math.round(events / 10);
  if (tenth <= startEvents) throw new Error(`Give more than ${startEvents * 10} events.`);
  const inputs = new Map();
  for (const count of [startEvents, tenth, events]) {
    progress(`Preparing ${count} events`);
    inputs.set(count, await inputOf(count, kafka));
  }
  await engines.flink?.prepare();
  const timeOn = (messages, identity) => time({ ...identity, messages, events }, inputs.get(messages));
  for (const job of startQueries) {
    for (const engine of Object.keys(engines)) await timeOn(startEvents, { job, engine, run: 1, isStart: true });
  }
  // Whole rounds come first, so a comparison that is cut short still has every query.
  for (let run = 1; run <= Math.max(runs, peerRuns); run++) {
    for (const job of options.queries) {
      for (const engine of Object.keys(engines)) await timeOn(events, { job, engine, run });
    }
    for (const job of options.queries) await timeOn(tenth, { job, engine: 'weir', run });
  }
}

await comparison.main(() => withKafka(timeAll), report);

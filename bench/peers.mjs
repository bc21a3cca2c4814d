// weir beside its peers on jobs other than Nexmark's. The method is in docs/reference/performance.md.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { engineOf, resultOf } from './peers/engines.mjs';
import { jobs, peerNames } from './peers/jobs.mjs';
import { report } from './peers/report.mjs';
import { digestOf } from './support/cached.mjs';
import { Comparison, optionsOf, positive, progress, someOf } from './support/comparison.mjs';
import { deleteTopics, withKafka } from './support/kafka.mjs';
import { dataFolder, rowsOrigin } from './support/rainfall-rows.mjs';
import { checkResult } from './support/totals.mjs';

// Every ratio needs weir's own figure, so weir is only ended if it hangs.
const hungSeconds = 600;

const options = optionsOf('peers', (command) =>
  command
    .option('--jobs <names>', 'the jobs to run', someOf(Object.keys(jobs)), Object.keys(jobs))
    .option(
      '--against <names>',
      "the peers, weir's last release, or none",
      someOf([...peerNames, 'release']),
      peerNames,
    )
    .option('--scale <factor>', 'multiplies the number of messages', positive, 1)
    .option('--limit <seconds>', "ends a peer's run, in place of each job's own limit", positive),
);

/** The right result of the job that was checked last. Some take seconds to work out and a gigabyte to hold. */
let last = {};

const comparison = new Comparison(options, async ({ job, engine, messages, folder }) => {
  if (last.job !== job || last.messages !== messages) {
    last = { job, messages, expected: jobs[job].input(messages).expected() };
  }
  checkResult('It', await resultOf(engine, jobs[job], folder), last.expected);
});

function topicOf({ input, writing }, messages, keep) {
  const makers = ['peers/messages.mjs', 'support/rainfall-rows.mjs'].map((file) => new URL(file, import.meta.url));
  const recipe = digestOf([...makers.map((file) => readFileSync(file)), rowsOrigin, JSON.stringify(writing)].join());
  return keep(`${input.name}-${messages}-${recipe}`, messages, () => input(messages).pieces, writing);
}

async function timeJob(job, engines, { brokers, keep }) {
  const definition = jobs[job];
  const scale = definition.fixedSize ? 1 : options.scale;
  const messages = Math.max(2, Math.round(definition.messages * scale));
  progress(`${job}: preparing ${messages} messages`);
  const topic = await topicOf(definition, messages, keep);
  const running = [...engines].filter(([engine]) => engine === 'weir' || definition.peers.includes(engine));
  for (let run = 1; run <= Math.max(options.runs, options.peerRuns ?? 0); run++) {
    for (const [engine, start] of running) {
      const name = `bench-${randomUUID().slice(0, 8)}`;
      const limitSeconds = engine === 'weir' ? hungSeconds : (options.limit ?? definition.limitSeconds);
      await comparison.time({ job, engine, run, messages, scale, limitSeconds, rowsOrigin }, (place) =>
        start({ ...definition, name, brokers, topic, messages }, { ...place, limitSeconds }),
      );
      // The broker would go on compacting Kafka Streams' own topics during the next run.
      if (engine === 'streams') await deleteTopics(brokers, name);
    }
  }
}

async function timeAll(kafka) {
  const engines = new Map();
  for (const name of ['weir', ...options.against]) {
    progress(`Building the job for ${name}`);
    engines.set(name, await engineOf(name));
  }
  for (const job of options.jobs) {
    if (jobs[job].needsData && !dataFolder) progress(`${job} is left out: WEIR_TEST_DATA is not set.`);
    else await timeJob(job, engines, kafka);
  }
}

await comparison.main(() => withKafka(timeAll), report);

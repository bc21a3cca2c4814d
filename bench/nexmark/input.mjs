// The events and DuckDB's answers, which are made once for each size, and the check of a result against them.
import { createReadStream, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createJiti } from 'jiti';
import { benchPython, cached, outputOf } from '../support/cached.mjs';

const workload = await createJiti(import.meta.url).import('../../test/nexmark/workload.ts');
export const { queries, pipelinesOf } = workload;

const digestScript = fileURLToPath(new URL('digest.py', import.meta.url));

async function eventsOf(count) {
  if (!workload.hasScripts)
    throw new Error('Set WEIR_TEST_DATA to a folder beside nexmark/generate.py and answers.py.');
  const scripts = join(process.env.WEIR_TEST_DATA, '../nexmark');
  const [generator, answersSql] = ['generate.py', 'answers.py'].map((name) => join(scripts, name));
  const python = await benchPython();
  const folder = await cached(`nexmark-${count}`, [generator], async (into) => {
    // Up to this rate, no two events have the same time, so each query has one answer.
    await outputOf(python, [generator, `${count}`, '1', into, '--rate', '1000', '--disorder']);
    rmSync(join(into, 'events.jsonl'));
    const counts = {};
    for (const topic of workload.topics) counts[topic] = await linesIn(join(into, `${topic}.jsonl`));
    writeFileSync(join(into, 'counts.json'), JSON.stringify(counts));
  });
  const answers = await cached(`nexmark-${count}-answers`, [generator, answersSql, digestScript], async (cwd) => {
    const text = await outputOf(python, [digestScript, 'answers', scripts, folder], { cwd });
    writeFileSync(join(cwd, 'answers.json'), text);
  });
  return { folder, answers: join(answers, 'answers.json') };
}

async function linesIn(file) {
  let lines = 0;
  for await (const piece of createReadStream(file)) {
    for (let at = piece.indexOf(10); at >= 0; at = piece.indexOf(10, at + 1)) lines++;
  }
  return lines;
}

/** Gives `count` events in topics of one partition, the side input's file, and the answers' file. */
export async function inputOf(count, { brokers, keep }) {
  const { folder, answers } = await eventsOf(count);
  const topics = {};
  for (const [topic, lines] of Object.entries(JSON.parse(readFileSync(join(folder, 'counts.json'), 'utf8')))) {
    const pieces = () => createReadStream(join(folder, `${topic}.jsonl`));
    topics[topic] = await keep(`${basename(folder)}-${topic}`, lines, pieces, { partitions: 1 });
  }
  return { brokers, topics, sideInput: join(folder, 'side_input.csv'), answers };
}

/** Throws unless the rows at `place`, which is one of digest.py's readers and its arguments, are the query's answer. */
export async function checkRows({ job, answers, folder }, place) {
  await outputOf(await benchPython(), [digestScript, job, answers, ...place], { cwd: folder }).catch((error) => {
    throw new Error(error.message.replace(/^.*? ended with \d+: /, '').trim());
  });
}

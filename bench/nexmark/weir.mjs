// Runs a query's topology with default settings.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { outputOf } from '../support/cached.mjs';
import { command } from '../support/command.mjs';
import { measure } from '../support/measure.mjs';
import { pipelinesOf } from './input.mjs';

export function run(query, { name, brokers, topics, sideInput, outputTopic }, options) {
  const pipelines = pipelinesOf(query);
  for (const { from, steps = [] } of Object.values(pipelines)) {
    if (from.topic) from.topic = topics[from.topic];
    for (const { lookup } of steps) if (lookup) lookup.file = sideInput;
  }
  if (outputTopic) pipelines[query].to = [{ topic: outputTopic }];
  const topology = { name, admin: { port: 0 }, kafka: { brokers }, pipelines };
  writeFileSync(join(options.cwd, 'topology.yaml'), JSON.stringify(topology));
  return measure(process.execPath, [command, 'run', '--once', '--drain'], options);
}

/** Where digest.py finds the rows of a run that wrote no topic. */
export async function placeOf(query, cwd) {
  if (!pipelinesOf(query)[query].to) {
    const state = [process.execPath, command, 'state', query, '--format', 'jsonl'];
    await outputOf('sh', ['-c', `exec "$@" > ${query}.jsonl`, 'sh', ...state], { cwd });
  }
  return ['jsonl', `${query}.jsonl`];
}

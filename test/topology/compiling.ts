import type { Pipeline, Topology } from '../../src/plan/plan.ts';
import { UsageFailure } from '../../src/system/failure.ts';
import { compileTopology } from '../../src/topology/load.ts';
import type { Environment } from '../../src/topology/variables.ts';

export function compiled(text: string, env: Environment = {}, offline = false): Promise<Topology> {
  return compileTopology(text, { file: '/project/topology.yaml', env, offline });
}

/** A topology whose one pipeline, `p`, has these lines from line 3 on. */
export function withPipeline(...lines: string[]): string {
  return `pipelines:\n  p:\n${lines.map((line) => `    ${line}\n`).join('')}`;
}

export const source = 'from: { topic: in }';
export const fields = 'fields: { city: string, n: int, at: timestamp, extra: json }';
export const counting = 'aggregate: { count: count(*) }';

export async function pipelineOf(...lines: string[]): Promise<Pipeline> {
  return (await compiled(withPipeline(...lines))).pipelines[0];
}

export async function refusal(loading: Promise<unknown>): Promise<string> {
  const error = await loading.then(
    () => new Error('The topology was accepted.'),
    (thrown) => thrown,
  );
  if (!(error instanceof UsageFailure)) throw error;
  return error.message;
}

/** Takes each ‸ out of the text. Gives their places as `line:column`, and the mistakes that are really found. */
export async function marked(text: string, env: Environment = {}) {
  const expected = text.split('\n').flatMap((line, index) => {
    const parts = line.split('‸').slice(0, -1);
    return parts.map((_, count) => `${index + 1}:${[...parts.slice(0, count + 1).join('')].length + 1}`);
  });
  const message = await refusal(compiled(text.replaceAll('‸', ''), env));
  const found = [...message.matchAll(/^\S*topology\.yaml:(\d+:\d+): /gm)].map(([, place]) => place);
  return { expected, found, message };
}

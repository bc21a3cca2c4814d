import type { Instance } from '../../cluster/instance.ts';
import type { EmittedRow } from '../../engine/engine.ts';
import { type Redact, rowRedactor } from '../redaction.ts';
import { pipelineNamed } from '../route.ts';
import type { ReadOutput } from '../routes/output.ts';
import { everyShard, otherTopology, ownShards, type ShardsAsked, shapeOf, shardsAsked, withOwners } from './owners.ts';
import type { Question } from './question.ts';

type OutputQuestion = Question<ShardsAsked, EmittedRow[]>;

const maxRows = 500;

const newestOf = (rows: EmittedRow[]): EmittedRow[] =>
  rows.sort((a, b) => b.committedMs - a.committedMs).slice(0, maxRows);

export function outputQuestion(instance: Instance, redact: Redact): OutputQuestion {
  return {
    name: 'output',
    schema: shardsAsked,
    patienceMs: 5000,
    async *answer(asked) {
      const { local } = ownShards(instance, asked);
      if (shapeOf(instance, asked.pipeline, local.plan.columns) !== asked.shape) throw otherTopology(asked);
      const clean = rowRedactor(local.plan.columns, redact);
      const rows = asked.shards.flatMap((shard) => local.shard(shard)?.latestRows() ?? []);
      yield newestOf(rows).map(({ row, committedMs }) => ({ row: clean(row), committedMs }));
    },
  };
}

/** The rows of all shards, in order of their commits by each owner's clock. */
export function clusterOutput(instance: Instance, token: string | null, question: OutputQuestion): ReadOutput {
  return async (pipeline, signal) => {
    const { columns } = pipelineNamed(instance, pipeline).plan;
    const asked = { pipeline, shards: everyShard(instance, pipeline), shape: shapeOf(instance, pipeline, columns) };
    const emitted: EmittedRow[] = [];
    await withOwners({ instance, token, signal }, question, asked, async (answers) => {
      await Promise.all(
        answers.map(async (answer) => {
          for await (const rows of answer) emitted.push(...rows);
        }),
      );
    });
    return { columns, rows: newestOf(emitted).map(({ row }) => row) };
  };
}

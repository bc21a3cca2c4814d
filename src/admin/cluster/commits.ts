import { z } from 'zod';
import type { Instance } from '../../cluster/instance.ts';
import { systemClock } from '../../system/clock.ts';
import { Notifier } from '../../system/notifier.ts';
import { valueBytes } from '../../values/size.ts';
import type { Row } from '../../values/value.ts';
import { ApiError } from '../api-error.ts';
import { type Redact, rowRedactor } from '../redaction.ts';
import { pipelineNamed } from '../route.ts';
import { type Commit, type Commits, maxChangeClients, maxUnreadCharacters } from '../routes/changes.ts';
import { everyShard, otherTopology, ownShards, shapeOf, shardsAsked, withOwners } from './owners.ts';
import type { Question } from './question.ts';

const commitsAsked = shardsAsked.extend({ rows: z.boolean(), limit: z.int().min(1).optional() });

/** The first part is empty, and says that the owner is watching. */
type CommitsQuestion = Question<z.infer<typeof commitsAsked>, Commit[]>;

/** Every client of /changes, on whichever instance, watches on each owner. */
const maxWatchers = 4 * maxChangeClients;
const lookEveryMs = 250;

export function commitsQuestion(instance: Instance, redact: Redact): CommitsQuestion {
  let watchers = 0;
  return {
    name: 'commits',
    schema: commitsAsked,
    patienceMs: 5000,
    async *answer(asked, signal) {
      const { local } = ownShards(instance, asked);
      if (shapeOf(instance, asked.pipeline, local.plan.columns) !== asked.shape) throw otherTopology(asked);
      if (watchers >= maxWatchers) {
        throw new ApiError(
          'busy',
          `${maxWatchers} clients follow changes in the cluster. Close one, or read a topic sink.`,
        );
      }
      const notifier = new Notifier(systemClock);
      const unsent = new Unsent(rowRedactor(local.plan.columns, redact), asked.limit ?? Infinity);
      const shards = new Set(asked.shards);
      const unwatch = local.watch(
        (commit, shard) => {
          if (shards.has(shard)) unsent.add({ ...commit, shard });
          notifier.notify();
        },
        { rows: asked.rows },
      );
      watchers++;
      try {
        yield [];
        while (!signal.aborted) {
          const commits = unsent.take();
          if (commits.length > 0) yield commits;
          else await notifier.wait(lookEveryMs, signal);
          ownShards(instance, asked);
        }
      } finally {
        watchers--;
        unwatch();
      }
    },
  };
}

/** Commits that the asking instance has not read yet. Beyond a bound, rows are only counted. */
class Unsent {
  private commits: Commit[] = [];
  private size = 0;

  constructor(
    private readonly clean: (row: Row) => Row,
    private readonly limit: number,
  ) {}

  add({ shard, batch, rows, omitted }: Commit): void {
    const kept: Row[] = [];
    for (
      let index = Math.max(0, rows.length - this.limit);
      index < rows.length && this.size < maxUnreadCharacters;
      index++
    ) {
      kept.push(this.clean(rows[index]));
      this.size += valueBytes(rows[index]);
    }
    // Consecutive commits without rows are replaced by the last of them.
    const replaced = this.commits.at(-1)?.rows.length === 0 ? this.commits.pop() : undefined;
    this.commits.push({
      shard,
      batch,
      rows: kept,
      omitted: (replaced?.omitted ?? 0) + omitted + rows.length - kept.length,
    });
  }

  take(): Commit[] {
    this.size = 0;
    return this.commits.splice(0);
  }
}

export function clusterCommits(
  instance: Instance,
  token: string | null,
  question: CommitsQuestion,
  pipeline: string,
): Commits {
  const { columns } = pipelineNamed(instance, pipeline).plan;
  const asked = { pipeline, shards: everyShard(instance, pipeline), shape: shapeOf(instance, pipeline, columns) };
  return {
    columns,
    follow: (wants, begin, signal) =>
      withOwners({ instance, token, signal }, question, { ...asked, ...wants }, async (answers) => {
        await Promise.all(answers.map((answer) => answer.next()));
        const listener = begin();
        await Promise.all(
          answers.map(async (answer) => {
            for await (const commits of answer) for (const commit of commits) listener(commit);
          }),
        );
      }),
  };
}

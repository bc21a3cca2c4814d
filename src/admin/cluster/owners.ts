import { z } from 'zod';
import type { Instance, LocalPipeline } from '../../cluster/instance.ts';
import type { RunningPipeline } from '../../engine/engine.ts';
import { numbered } from '../../engine/host/waiting.ts';
import { shardsOf } from '../../plan/plan.ts';
import { digest } from '../../values/key.ts';
import type { Column } from '../../values/value.ts';
import { ApiError } from '../api-error.ts';
import { describeColumns } from '../pipeline-description.ts';
import { pipelineNamed } from '../route.ts';
import { NoAnswer, Peers } from './peers.ts';
import type { Question } from './question.ts';

export const notJoined = 'This instance is not in the cluster at the moment, so it does not know who owns what.';

/** The part of a question that names shards. */
export const shardsAsked = z.object({
  pipeline: z.string(),
  shards: z
    .array(z.int().min(0))
    .min(1)
    .max(1024)
    .refine((shards) => new Set(shards).size === shards.length),
  /** The name under which the asker knows their owner. */
  owner: z.string(),
  /** See `shapeOf`. */
  shape: z.string(),
});

export type ShardsAsked = z.infer<typeof shardsAsked>;

/** A digest of the shard counts and columns. Instances that differ in it would misread each other's rows. */
export function shapeOf(instance: Instance, pipeline: string, columns: readonly Column[]): string {
  return digest(JSON.stringify([instance.shards, shardCount(instance, pipeline), describeColumns(columns)]));
}

export function shardMoving({ pipeline, shards }: Pick<ShardsAsked, 'pipeline' | 'shards'>, why: string): ApiError {
  return new ApiError(
    'shard_moving',
    `The answer needs ${numbered('shard', shards)} of "${pipeline}", but ${why}. Try again in a moment.`,
  );
}

export function otherTopology(asked: ShardsAsked): ApiError {
  return shardMoving(asked, `the owner ${asked.owner} runs another version of the topology`);
}

/** The shards that an owner is asked for. Throws unless all are here and ready. */
export function ownShards(
  instance: Instance,
  asked: ShardsAsked,
): { local: LocalPipeline; ready: Map<number, Pick<RunningPipeline, 'snapshot'>> } {
  const local = instance.pipelines.get(asked.pipeline);
  if (!local) throw otherTopology(asked);
  const ready = new Map<number, Pick<RunningPipeline, 'snapshot'>>();
  for (const number of asked.shards) {
    const shard = local.shard(number);
    if (shard) ready.set(number, shard);
  }
  const missing = asked.shards.filter((number) => !ready.has(number));
  if (missing.length === 0) return { local, ready };
  const task = local.tasks().shards.find(({ shard }) => shard === missing[0]);
  const why = !task
    ? `the owner ${asked.owner} says that it is not its own`
    : task.error
      ? `on the owner ${asked.owner} it has stopped after this error: ${task.error.replace(/\.$/, '')}`
      : `the owner ${asked.owner} does not have it ready`;
  throw shardMoving({ ...asked, shards: [missing[0]] }, why);
}

/**
 * Puts a question once to each instance that owns some of the shards, and lends out their answers. Whatever keeps an
 * owner from answering in full is thrown, and ends the answers of the others.
 */
export async function withOwners<Asked extends ShardsAsked, Part>(
  { instance, token, signal }: { instance: Instance; token: string | null; signal: AbortSignal },
  question: Question<Asked, Part>,
  asked: Omit<Asked, 'owner'>,
  use: (answers: AsyncGenerator<Part, void>[]) => Promise<void>,
): Promise<void> {
  const roster = instance.roster();
  if (!roster) throw shardMoving(asked, 'this instance is not in the cluster at the moment, and knows no owner');
  const owners = roster.owners.get(asked.pipeline)?.shards ?? [];
  const unowned = asked.shards.filter((shard) => !owners[shard]);
  if (unowned.length > 0) throw shardMoving({ ...asked, shards: unowned }, 'there is no owner');

  const peers = new Peers(roster, token);
  const done = new AbortController();
  const finish = (): void => done.abort();
  signal.throwIfAborted();
  signal.addEventListener('abort', finish);
  async function* answerOf(owner: string): AsyncGenerator<Part, void> {
    const part = { ...asked, owner, shards: asked.shards.filter((shard) => owners[shard] === owner) } as Asked;
    try {
      yield* peers.ask(owner, question, part, done.signal);
    } catch (error) {
      throw error instanceof NoAnswer
        ? shardMoving(part, `the owner ${owner} does not answer (${error.message})`)
        : error;
    }
  }
  const answers = [...new Set(asked.shards.map((shard) => owners[shard]))].map(answerOf);
  try {
    await use(answers);
  } finally {
    signal.removeEventListener('abort', finish);
    finish();
    await Promise.allSettled(answers.map((answer) => answer.return()));
  }
}

/** A pipeline may have fewer than the cluster's setting, and keeps its old number until a rebuild has ended. */
export function shardCount(instance: Instance, pipeline: string): number {
  const owners = instance.roster()?.owners.get(pipeline);
  return owners?.shards.length ?? shardsOf(pipelineNamed(instance, pipeline).plan, instance.shards);
}

export function everyShard(instance: Instance, pipeline: string): number[] {
  return Array.from({ length: shardCount(instance, pipeline) }, (_, shard) => shard);
}

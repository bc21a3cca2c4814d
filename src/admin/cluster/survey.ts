import { z } from 'zod';
import type { FoldStatus, Instance, LocalPipeline, ShardStatus } from '../../cluster/instance.ts';
import { firstOwnFold } from '../../cluster/tasks/fold-numbers.ts';
import type { Redact } from '../redaction.ts';
import { pipelineNamed } from '../route.ts';
import { everyShard } from './owners.ts';
import { NoAnswer, Peers } from './peers.ts';
import type { Question } from './question.ts';

const tasksAsked = z.object({
  pipelines: z.array(z.string()).max(1000),
  first: z.enum(['pause', 'resume']).optional(),
});

type TasksAsked = z.infer<typeof tasksAsked>;
type Report = ({ pipeline: string } & ReturnType<LocalPipeline['tasks']>)[];
export type TasksQuestion = Question<TasksAsked, Report>;

export interface Task<Status> {
  number: number;
  owner: string | null;
  /** Undefined unless the task's owner has reported its status. */
  report: Status | undefined;
}

export interface Tasks {
  /** By partition of the pipeline's own input, and of the right side of a join. */
  folds: Task<FoldStatus>[];
  rightFolds: Task<FoldStatus>[];
  shards: Task<ShardStatus>[];
}

/** What the instances say of their tasks at one moment. */
export interface Survey {
  /** Null while this instance is not in the cluster. */
  self: string | null;
  /** For each instance, why it did not answer, or null. */
  silences: Map<string, string | null>;
  tasksOf(pipeline: string): Tasks;
}

export function tasksQuestion(instance: Instance, redact: Redact): TasksQuestion {
  return {
    name: 'tasks',
    schema: tasksAsked,
    patienceMs: 3000,
    async *answer({ pipelines, first }) {
      yield pipelines.flatMap((pipeline) => {
        const local = instance.pipelines.get(pipeline);
        if (!local) return [];
        if (first) local[first]();
        return [{ pipeline, ...withoutSecrets(local.tasks(), redact) }];
      });
    },
  };
}

function withoutSecrets(
  { folds, shards }: ReturnType<LocalPipeline['tasks']>,
  redact: Redact,
): ReturnType<LocalPipeline['tasks']> {
  const clean = (text: string | null): string | null => text && redact(text);
  return {
    folds: folds.map((fold) => ({
      ...fold,
      error: clean(fold.error),
      waitingFor: clean(fold.waitingFor),
      warnings: fold.warnings.map((warning) => redact(warning)),
    })),
    shards: shards.map(({ status, ...shard }) => ({
      ...shard,
      error: clean(shard.error),
      status: status && {
        ...status,
        error: clean(status.error),
        waitingFor: clean(status.waitingFor),
        causes: {
          hindrance: clean(status.causes.hindrance),
          windows: clean(status.causes.windows),
          quiet: clean(status.causes.quiet),
        },
        warnings: status.warnings.map((warning) => redact(warning)),
        sinks: status.sinks.map((sink) => ({
          ...sink,
          id: redact(sink.id),
          error: clean(sink.error),
          discrepancy: sink.discrepancy && { ...sink.discrepancy, message: redact(sink.discrepancy.message) },
        })),
      },
    })),
  };
}

export type Surveyor = (asked: TasksAsked, signal: AbortSignal) => Promise<Survey>;

/** Only the report of a task's owner counts, so that no task is counted twice while it moves. */
export function surveyor(instance: Instance, token: string | null, question: TasksQuestion): Surveyor {
  return async (asked, signal) => {
    const roster = instance.roster();
    const reports = roster
      ? await new Peers(roster, token).askAll(question, asked, signal)
      : new Map<string, Report | NoAnswer>();
    return {
      self: roster?.self ?? null,
      silences: new Map([...reports].map(([url, report]) => [url, report instanceof NoAnswer ? report.message : null])),
      tasksOf(name) {
        const owners = roster?.owners.get(name);
        const reportOf = (owner = ''): Report[number] | undefined => {
          const report = reports.get(owner);
          return report instanceof NoAnswer ? undefined : report?.find(({ pipeline }) => pipeline === name);
        };
        const first = firstOwnFold(pipelineNamed(instance, name).plan, instance.shards);
        const folds = Array.from(owners?.partitions ?? [], (owner, fold) => ({
          number: fold < first ? fold : fold - first,
          owner: owner || null,
          report: reportOf(owner)?.folds.find(({ partition }) => partition === fold),
        }));
        return {
          folds: folds.slice(first),
          rightFolds: folds.slice(0, first),
          shards: everyShard(instance, name).map((number) => ({
            number,
            owner: owners?.shards[number] || null,
            report: reportOf(owners?.shards[number])?.shards.find(({ shard }) => shard === number),
          })),
        };
      },
    };
  };
}

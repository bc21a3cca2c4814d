import { triesInOneRun } from '../../engine/deliver/senders.ts';
import { backOffMs, sleep } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import type { TaskKind } from '../group/assignment.ts';
import type { SessionContext } from '../tasks/task-context.ts';
import type { Marks, Outcomes } from './marks.ts';

/** Jobs that the instances share out as they do tasks. A step begins when every job of the one before it is marked. */
export interface Step {
  name: string;
  /** Job N belongs to the owner of task N of this pipeline and kind. */
  pipeline: string;
  kind: TaskKind;
  count: number;
  /** For people, after "it". */
  doing: string;
  /** Goes on from wherever an earlier try stopped. The result is stored with the mark. */
  run(job: Job): Promise<unknown>;
}

export interface Job {
  number: number;
  /** Aborts when the job is another's, or is marked. */
  signal: AbortSignal;
  /** Of the earlier steps. */
  outcomes: Outcomes;
  checkDue(): Promise<void>;
}

export const pollEveryMs = 100;

/** This instance's part in one step. */
export class StepRun {
  /** Why a job here is backing off. */
  error: string | null = null;
  private readonly jobs = new Map<number, AbortController>();
  private readonly endings = new Map<number, Promise<void>>();
  private failure: Failure | undefined;

  constructor(
    readonly step: Step,
    private readonly context: SessionContext,
    private readonly marks: Marks,
  ) {}

  /** Resolves when every instance has done its jobs, or `signal` aborts. Only under `once` does a job give up. */
  async toEnd(owns: (number: number) => boolean, signal: AbortSignal): Promise<void> {
    const { step, marks, jobs, endings } = this;
    const numbers = Array.from({ length: step.count }, (_, number) => number);
    try {
      for (; !signal.aborted; await sleep(this.context.clock, pollEveryMs, signal)) {
        if (this.failure) throw this.failure;
        const left = numbers.filter((number) => !marks.has(step.name, number));
        if (left.length === 0) return;
        const own = left.filter(owns);
        for (const [number, job] of jobs) if (!own.includes(number) && jobs.delete(number)) job.abort();
        for (const number of own.filter((each) => !jobs.has(each))) {
          const job = new AbortController();
          jobs.set(number, job);
          endings.set(number, this.work(number, endings.get(number), AbortSignal.any([signal, job.signal])));
        }
      }
    } finally {
      for (const job of jobs.values()) job.abort();
      await Promise.all(endings.values());
    }
  }

  private async work(number: number, predecessor: Promise<void> | undefined, signal: AbortSignal): Promise<void> {
    const { step, marks } = this;
    const { clock, log, once } = this.context;
    const isMarked = (): Promise<boolean> => marks.hasNow(step.name, number, signal);
    const checkDue = async (): Promise<void> => {
      if (await isMarked()) throw new Error('another instance has done this step of the rebuild');
    };
    await predecessor;
    for (let failures = 0; !signal.aborted; await sleep(clock, backOffMs(failures), signal)) {
      try {
        if (await isMarked()) return;
        const outcome = await step.run({ number, signal, outcomes: await marks.outcomes(signal), checkDue });
        signal.throwIfAborted();
        await marks.put(step.name, number, outcome);
        if (failures > 0) this.error = null;
        return;
      } catch (error) {
        if (signal.aborted) return;
        this.error = messageOf(error);
        failures++;
        if (once && (error instanceof Failure || failures === triesInOneRun)) {
          this.failure = new Failure(`${step.pipeline} failed while it ${step.doing}: ${this.error}`);
          return;
        }
        log.warn(`${step.pipeline}: the rebuild will try again after: ${this.error}`);
      }
    }
  }
}

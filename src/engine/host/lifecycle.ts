import { type ActorRefFrom, assign, createActor, fromPromise, setup } from 'xstate';
import { backOffMs, type Clock } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import type { Phase } from './running-pipeline.ts';

/** The work of each phase. Every one returns soon once the pipeline is told to stop. */
export interface Jobs {
  /** Waits for its turn. */
  start(): Promise<void>;
  /** Brings stored state in line with the topology. */
  restore(): Promise<void>;
  read(): Promise<void>;
  /** Delivers what is left. */
  drain(): Promise<void>;
  report(message: string, final: boolean): void;
}

interface LifecycleContext {
  /** In a row, with no progress between them. */
  failures: number;
  error: string | null;
  paused: boolean;
  stopping: boolean;
}

type LifecycleEvent = { type: 'pause' } | { type: 'resume' } | { type: 'stop' } | { type: 'progressed' };

function lifecycleMachine(jobs: Jobs, maxFailures: number) {
  const errorOf = (event: unknown): unknown => (event as { error: unknown }).error;
  const onError = [
    { guard: 'mayRecover', target: '#pipeline.backing_off', actions: 'noteFailure' },
    { target: '#pipeline.failed', actions: 'noteFailure' },
  ] as const;
  return setup({
    types: { context: {} as LifecycleContext, events: {} as LifecycleEvent },
    actors: {
      start: fromPromise(() => jobs.start()),
      restore: fromPromise(() => jobs.restore()),
      read: fromPromise(() => jobs.read()),
      drain: fromPromise(() => jobs.drain()),
    },
    guards: {
      mayRecover: ({ context, event }) =>
        !(errorOf(event) instanceof Failure) && !context.stopping && context.failures + 1 < maxFailures,
      isPaused: ({ context }) => context.paused,
      isResumed: ({ context }) => !context.paused,
      isStopping: ({ context }) => context.stopping,
    },
    actions: {
      noteFailure: assign(({ context, event }) => ({
        failures: context.failures + 1,
        error: messageOf(errorOf(event)),
      })),
      reportSetback: ({ context }) => jobs.report(String(context.error), false),
      reportEnd: ({ context }) => jobs.report(String(context.error), true),
    },
    delays: { backOff: ({ context }) => backOffMs(context.failures) },
  }).createMachine({
    id: 'pipeline',
    context: { failures: 0, error: null, paused: false, stopping: false },
    on: {
      pause: { actions: assign({ paused: true }) },
      resume: { actions: assign({ paused: false }) },
      stop: { actions: assign({ stopping: true }) },
      progressed: { actions: assign({ failures: 0 }) },
    },
    initial: 'starting',
    states: {
      starting: { invoke: { src: 'start', onDone: 'restoring', onError } },
      restoring: {
        invoke: { src: 'restore', onDone: [{ guard: 'isStopping', target: 'draining' }, 'reading'], onError },
      },
      reading: {
        entry: assign({ error: null }),
        invoke: { src: 'read', onDone: 'draining', onError },
        initial: 'running',
        states: {
          running: { always: { guard: 'isPaused', target: 'paused' } },
          paused: { always: { guard: 'isResumed', target: 'running' } },
        },
      },
      backing_off: {
        entry: 'reportSetback',
        after: { backOff: 'restoring' },
        always: { guard: 'isStopping', target: 'draining' },
      },
      draining: { invoke: { src: 'drain', onDone: 'stopped', onError: onError[1] } },
      failed: {
        entry: 'reportEnd',
        on: { resume: { target: 'restoring', actions: assign({ paused: false, failures: 0 }) } },
      },
      stopped: {},
    },
  });
}

export type Lifecycle = ActorRefFrom<ReturnType<typeof lifecycleMachine>>;

/** One pipeline's life. Its failure is a state of its own machine, so the others go on. */
export function createLifecycle(jobs: Jobs, clock: Clock, maxFailures: number): Lifecycle {
  return createActor(lifecycleMachine(jobs, maxFailures), {
    clock: {
      setTimeout: (action: () => void, delayMs: number) => clock.after(delayMs, action),
      clearTimeout: (cancel: () => void) => cancel(),
    },
  });
}

export function phaseOf(lifecycle: Lifecycle): Phase {
  const { value } = lifecycle.getSnapshot();
  return typeof value === 'string' ? value : value.reading;
}

import {
  type AnyActorScope,
  type AnyEventObject,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  createEmptyActor,
} from 'xstate';
import { jsonEncoder } from '../../../src/formats/output/json.ts';
import { Failure, messageOf } from '../../../src/system/failure.ts';
import { valueBytes } from '../../../src/values/size.ts';
import type { Column, Row } from '../../../src/values/value.ts';
import type { Outcome, RowActor } from '../row-actor.ts';
import { Overrun, withinBudget } from './budget.ts';
import { objectOf, rowReader } from './objects.ts';
import { NotPlainData, type PlainObject, plainCopy, withoutInfinities } from './plain-data.ts';
import { remedyForEffects } from './purity.ts';
import { Snapshots, type StoredSnapshot, statePaths } from './snapshots.ts';
import { afterFiring, eventOf, followingEdits, nextTimer, type Timer, withoutTimer, withTimer } from './timers.ts';

export interface MachineOptions {
  machine: AnyStateMachine;
  /** The file as the topology names it. */
  name: string;
  input: PlainObject;
  key: readonly Column[];
  incoming: readonly Column[];
  emitted: readonly Column[];
}

type Stored = StoredSnapshot & { timers?: Timer[] };

const maxRowsOfOneEvent = 100_000;
const maxEmittedBytes = 64 * 2 ** 20;
const quotedCharacters = 300;

/** One key while it handles one row or timer. */
interface Step {
  snapshot: AnyMachineSnapshot;
  timers: Timer[];
  emit: Row[];
  emittedBytes: number;
  timeMs: number;
}

type Action = Parameters<AnyActorScope['actionExecutor']>[0];

/** Runs a user's machine through its pure transition function, on a snapshot that is restored for each event. */
export class MachineActor implements RowActor<Stored> {
  private readonly readRow: (emitted: unknown) => Row;
  private readonly snapshots: Snapshots;
  private readonly scope: AnyActorScope;
  private actions: Action[] = [];

  /** Throws if the machine cannot start. */
  constructor(private readonly options: MachineOptions) {
    this.readRow = rowReader(options.emitted, options.incoming);
    // XState's `transition()` makes such a scope, with a new actor and a second initial state, for every event.
    const self = createEmptyActor();
    const ignore = (): void => {};
    const inert = { defer: ignore, logger: ignore, stopChild: ignore, emit: ignore };
    const actionExecutor = (action: Action): void => void this.actions.push(action);
    this.scope = { ...inert, self, system: self.system, id: '', sessionId: '', actionExecutor };
    const { snapshot } = withinBudget(() => this.begin(0));
    if (snapshot.status === 'done') throw new Error('It is in a final state before any row has come.');
    this.snapshots = new Snapshots(options.machine, plainCopy(snapshot.context, 'context') as PlainObject);
  }

  receive(stored: Stored | null, row: Row, timeMs: number, key: Row): Outcome<Stored> {
    const cause = (): string => `the row ${jsonEncoder(this.options.incoming)(row)}`;
    return this.explained(cause, () => {
      // A timer that was due before this row has fired. If it is still here it threw, and is dropped.
      const timers = stored?.timers ?? [];
      const overdue = nextTimer(timers);
      const left = overdue && overdue.dueMs <= timeMs ? afterFiring(timers, overdue) : timers;
      let step = stored ? this.resume(stored, left, timeMs, key) : this.begin(timeMs);
      if (step.snapshot.status === 'done') step = this.begin(timeMs);
      this.send(step, { type: 'row', row: objectOf(this.options.incoming, row) }, key);
      return this.finish(step);
    });
  }

  wake(stored: Stored, timeMs: number, key: Row): Outcome<Stored> {
    const cause = (): string => `a timer of the key ${jsonEncoder(this.options.key)(key)}`;
    return this.explained(cause, () => {
      const step = this.resume(stored, stored.timers ?? [], timeMs, key);
      const timer = nextTimer(step.timers);
      if (timer && timer.dueMs <= timeMs && step.snapshot.status === 'active') {
        step.timers = afterFiring(step.timers, timer);
        this.send(step, eventOf(timer), key);
      }
      return this.finish(step);
    });
  }

  show({ value, context }: Stored): Row {
    return [statePaths(value).join(', '), withoutInfinities(context)];
  }

  private begin(timeMs: number): Step {
    this.actions = [];
    const snapshot = this.options.machine.getInitialSnapshot(this.scope, plainCopy(this.options.input, 'input'));
    return this.perform({ snapshot, timers: [], emit: [], emittedBytes: 0, timeMs });
  }

  private resume(stored: Stored, timers: Timer[], timeMs: number, key: Row): Step {
    const snapshot = this.snapshots.restore(stored);
    if (snapshot)
      return { snapshot, timers: followingEdits(timers, snapshot, timeMs), emit: [], emittedBytes: 0, timeMs };
    throw new Failure(
      `The key ${jsonEncoder(this.options.key)(key)} is stored in the state "${statePaths(stored.value).join(', ')}", ` +
        'which the machine no longer has. Put that state back (it can pass each row on to its successor), or forget ' +
        'every key with "weir reset PIPELINE".',
    );
  }

  private send(step: Step, event: AnyEventObject, key: Row): void {
    this.actions = [];
    const placed = { time: step.timeMs, key: objectOf(this.options.key, key), ...event };
    step.snapshot = this.options.machine.transition(step.snapshot, placed, this.scope);
    this.perform(step);
  }

  private perform(step: Step): Step {
    if (step.snapshot.status === 'error') throw step.snapshot.error;
    for (const { type, params } of this.actions) {
      const { event, id, delay, sendId } = (params ?? {}) as ActionParameters;
      if (type === 'xstate.raise') {
        if (typeof delay === 'number') step.timers = withTimer(step.timers, event, id ?? null, step.timeMs, delay);
      } else if (type === 'xstate.cancel') {
        step.timers = withoutTimer(step.timers, sendId);
      } else if (type === 'xstate.emit') {
        if (event.type !== 'row') throw new Failure(`It emitted "${event.type}". Emit {type: 'row', row: {…}}.`);
        const row = this.readRow(event.row);
        step.emittedBytes += valueBytes(row);
        if (step.emit.push(row) > maxRowsOfOneEvent || step.emittedBytes > maxEmittedBytes) {
          const most = `${maxRowsOfOneEvent.toLocaleString('en')} rows or ${maxEmittedBytes >> 20} MiB`;
          throw new Error(`It emitted more than ${most} for one event.`);
        }
      } else {
        throw new Failure(`It ran the action "${type}", which is a side effect. ${remedyForEffects}`);
      }
    }
    if (Object.keys(step.snapshot.children).length > 0) throw new Failure(`It spawned an actor. ${remedyForEffects}`);
    return step;
  }

  private finish({ snapshot, timers, emit }: Step): Outcome<Stored> {
    if (snapshot.status === 'done') return { state: null, emit };
    const state: Stored = this.snapshots.store(snapshot);
    if (timers.length > 0) state.timers = timers;
    return { state, emit, wakeAtMs: nextTimer(timers)?.dueMs };
  }

  /** A fault of the machine itself stops the pipeline, so that it can be mended with no row lost. */
  private explained(cause: () => string, handle: () => Outcome<Stored>): Outcome<Stored> {
    try {
      return withinBudget(handle);
    } catch (error) {
      if (error instanceof Overrun) {
        throw new Failure(
          `${this.options.name}: ${error.message} on ${cause().slice(0, quotedCharacters)}. Look for an endless loop. ` +
            'No row is lost: the pipeline goes on from its last commit once the machine is mended.',
        );
      }
      const message = `${this.options.name}: ${messageOf(error)}`;
      throw error instanceof Failure || error instanceof NotPlainData ? new Failure(message) : new Error(message);
    }
  }
}

interface ActionParameters {
  event: AnyEventObject;
  id?: string;
  delay?: number;
  sendId: string;
}

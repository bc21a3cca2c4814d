import {
  type AnyActorScope,
  type AnyEventObject,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  createEmptyActor,
} from 'xstate';
import { jsonEncoder } from '../../../src/formats/output/json.ts';
import { Failure, messageOf } from '../../../src/system/failure.ts';
import type { Column, Row } from '../../../src/values/value.ts';
import type { Outcome, RowActor } from '../row-actor.ts';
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

/** One key while it handles one row or timer. */
interface Turn {
  snapshot: AnyMachineSnapshot;
  timers: Timer[];
  emit: Row[];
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
  constructor(private readonly setting: MachineOptions) {
    this.readRow = rowReader(setting.emitted, setting.incoming);
    // XState's `transition()` makes such a scope, with a new actor and a second initial state, for every event.
    const self = createEmptyActor();
    const ignore = (): void => {};
    const inert = { defer: ignore, logger: ignore, stopChild: ignore, emit: ignore };
    const actionExecutor = (action: Action): void => void this.actions.push(action);
    this.scope = { ...inert, self, system: self.system, id: '', sessionId: '', actionExecutor };
    const { snapshot } = this.begin(0);
    if (snapshot.status === 'done') throw new Error('It is in a final state before any row has come.');
    this.snapshots = new Snapshots(setting.machine, plainCopy(snapshot.context, 'context') as PlainObject);
  }

  receive(stored: Stored | null, row: Row, timeMs: number, key: Row): Outcome<Stored> {
    return this.explained(() => {
      // A timer that was due before this row has had its turn. If it is still here it threw, and is dropped.
      const timers = stored?.timers ?? [];
      const overdue = nextTimer(timers);
      const left = overdue && overdue.dueMs <= timeMs ? afterFiring(timers, overdue) : timers;
      let turn = stored ? this.resume(stored, left, timeMs, key) : this.begin(timeMs);
      if (turn.snapshot.status === 'done') turn = this.begin(timeMs);
      this.send(turn, { type: 'row', row: objectOf(this.setting.incoming, row) }, key);
      return this.finish(turn);
    });
  }

  wake(stored: Stored, timeMs: number, key: Row): Outcome<Stored> {
    return this.explained(() => {
      const turn = this.resume(stored, stored.timers ?? [], timeMs, key);
      const timer = nextTimer(turn.timers);
      if (timer && timer.dueMs <= timeMs && turn.snapshot.status === 'active') {
        turn.timers = afterFiring(turn.timers, timer);
        this.send(turn, eventOf(timer), key);
      }
      return this.finish(turn);
    });
  }

  show({ value, context }: Stored): Row {
    return [statePaths(value).join(', '), withoutInfinities(context)];
  }

  private begin(timeMs: number): Turn {
    this.actions = [];
    const snapshot = this.setting.machine.getInitialSnapshot(this.scope, plainCopy(this.setting.input, 'input'));
    return this.perform({ snapshot, timers: [], emit: [], timeMs });
  }

  private resume(stored: Stored, timers: Timer[], timeMs: number, key: Row): Turn {
    const snapshot = this.snapshots.restore(stored);
    if (snapshot) return { snapshot, timers: followingEdits(timers, snapshot, timeMs), emit: [], timeMs };
    throw new Failure(
      `The key ${jsonEncoder(this.setting.key)(key)} is stored in the state "${statePaths(stored.value).join(', ')}", ` +
        'which the machine no longer has. Put that state back (it can pass each row on to its successor), or forget ' +
        'every key with "weir reset PIPELINE".',
    );
  }

  private send(turn: Turn, event: AnyEventObject, key: Row): void {
    this.actions = [];
    const placed = { time: turn.timeMs, key: objectOf(this.setting.key, key), ...event };
    turn.snapshot = this.setting.machine.transition(turn.snapshot, placed, this.scope);
    this.perform(turn);
  }

  private perform(turn: Turn): Turn {
    if (turn.snapshot.status === 'error') throw turn.snapshot.error;
    for (const { type, params } of this.actions) {
      const { event, id, delay, sendId } = (params ?? {}) as ActionParameters;
      if (type === 'xstate.raise') {
        if (typeof delay === 'number') turn.timers = withTimer(turn.timers, event, id ?? null, turn.timeMs, delay);
      } else if (type === 'xstate.cancel') {
        turn.timers = withoutTimer(turn.timers, sendId);
      } else if (type === 'xstate.emit') {
        if (event.type !== 'row') throw new Failure(`It emitted "${event.type}". Emit {type: 'row', row: {…}}.`);
        turn.emit.push(this.readRow(event.row));
      } else {
        throw new Failure(`It ran the action "${type}", which is a side effect. ${remedyForEffects}`);
      }
    }
    if (Object.keys(turn.snapshot.children).length > 0) throw new Failure(`It spawned an actor. ${remedyForEffects}`);
    return turn;
  }

  private finish({ snapshot, timers, emit }: Turn): Outcome<Stored> {
    if (snapshot.status === 'done') return { state: null, emit };
    const state: Stored = this.snapshots.store(snapshot);
    if (timers.length > 0) state.timers = timers;
    return { state, emit, wakeAtMs: nextTimer(timers)?.dueMs };
  }

  /** What no row could cause stops the pipeline, so that the machine can be mended with no row lost. */
  private explained(step: () => Outcome<Stored>): Outcome<Stored> {
    try {
      return step();
    } catch (error) {
      const message = `${this.setting.name}: ${messageOf(error)}`;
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

import type { AnyMachineSnapshot, AnyStateMachine, AnyStateNode, StateValue } from 'xstate';
import type { Value } from '../../../src/values/value.ts';
import { type PlainObject, plainCopy } from './plain-data.ts';

/** What is kept of a snapshot. */
export type StoredSnapshot = {
  value: Value;
  context: PlainObject;
  /** The names of the initial context that have since been set to undefined. */
  unset?: string[];
  /** For each history state, the ids of the states that it remembers. */
  history?: Record<string, string[]>;
};

/** Only a machine with many parallel regions has more combinations of states. */
const maxRememberedValues = 1000;

/** `open.waiting`, and for parallel states one such path for each region. */
export function statePaths(value: Value): string[] {
  if (typeof value === 'string') return [value];
  return Object.entries(value as PlainObject).flatMap(([name, inner]) => {
    const paths = statePaths(inner);
    return paths.length === 0 ? [name] : paths.map((path) => `${name}.${path}`);
  });
}

/** Turns the snapshots of one machine into plain data and back. */
export class Snapshots {
  /** Resolving a state value walks the machine, so it is done once for each. */
  private readonly resolved = new Map<string, AnyMachineSnapshot>();

  constructor(
    private readonly machine: AnyStateMachine,
    private readonly initialContext: PlainObject,
  ) {}

  store(snapshot: AnyMachineSnapshot): StoredSnapshot {
    const context = plainCopy(snapshot.context, 'context') as PlainObject;
    const stored: StoredSnapshot = { value: snapshot.value, context };
    const unset = Object.keys(this.initialContext).filter((name) => !Object.hasOwn(context, name));
    if (unset.length > 0) stored.unset = unset;
    for (const [id, nodes] of Object.entries(snapshot.historyValue)) {
      stored.history = { ...stored.history, [id]: nodes.map((node) => node.id) };
    }
    return stored;
  }

  /**
   * Undefined if the machine no longer has the stored state. The context is a copy, so the machine cannot harm what is
   * stored, and a name that an edit has added to it starts at its initial value.
   */
  restore({ value, context, unset = [], history = {} }: StoredSnapshot): AnyMachineSnapshot | undefined {
    const snapshot = this.resolve(value as StateValue);
    if (!snapshot) return undefined;
    const filled = plainCopy({ ...this.initialContext, ...context }, 'context') as PlainObject;
    for (const name of unset) delete filled[name];
    const historyValue: Record<string, AnyStateNode[]> = {};
    for (const [id, remembered] of Object.entries(history)) {
      const nodes = remembered.flatMap((stateId) => this.stateWithId(stateId) ?? []);
      if (nodes.length > 0) historyValue[id] = nodes;
    }
    return { ...snapshot, context: filled, historyValue };
  }

  private resolve(value: StateValue): AnyMachineSnapshot | undefined {
    const name = JSON.stringify(value);
    if (!this.resolved.has(name)) {
      if (this.resolved.size >= maxRememberedValues) this.resolved.clear();
      try {
        this.resolved.set(name, this.machine.resolveState({ value, context: {} }));
      } catch {
        return undefined;
      }
    }
    return this.resolved.get(name);
  }

  private stateWithId(id: string): AnyStateNode | undefined {
    try {
      return this.machine.getStateNodeById(`#${id.replace(/[.\\]/g, '\\$&')}`);
    } catch {
      return undefined;
    }
  }
}

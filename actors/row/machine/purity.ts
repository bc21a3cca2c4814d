import { types } from 'node:util';
import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';

export const remedyForEffects =
  'A machine cannot do I/O, since its rows may be replayed. Use assign, raise, cancel, emit and enqueueActions, and ' +
  'leave effects to a sink such as webhook.';

const pureActions = new Set(['assign', 'raise', 'cancel', 'emit', 'enqueueActions'].map((name) => `xstate.${name}`));

/** A guard or an action as written: a function, or a name that `setup` gives a function. */
type Reference = string | { type?: string };

function nameOf(reference: Reference): string | undefined {
  if (typeof reference === 'function') return undefined;
  return typeof reference === 'string' ? reference : reference.type;
}

/** XState keeps the user's functions as properties of a built-in action, or one level further down. */
function holdsAsync(part: unknown, depth = 2): boolean {
  if (types.isAsyncFunction(part)) return true;
  return depth > 0 && Object(part) === part && Object.values(part as object).some((it) => holdsAsync(it, depth - 1));
}

function faultOfAction(machine: AnyStateMachine, reference: Reference): string | undefined {
  const name = nameOf(reference);
  const action = name === undefined ? reference : machine.implementations.actions[name];
  if (!action) return `runs the action "${name}", which setup({actions}) does not define.`;
  const { type } = action as { type?: string };
  if (type && pureActions.has(type)) return holdsAsync(action) ? `has an async action. ${remedyForEffects}` : undefined;
  const what = name ? `the action "${name}"` : (type?.replace('xstate.', '') ?? 'a plain function as an action');
  return `runs ${what}, which is a side effect. ${remedyForEffects}`;
}

function faultOfGuard(machine: AnyStateMachine, reference: Reference): string | undefined {
  const name = nameOf(reference);
  const guard = name === undefined ? reference : machine.implementations.guards[name];
  if (!guard) return `uses the guard "${name}", which setup({guards}) does not define.`;
  return holdsAsync(guard) ? `has an async guard. ${remedyForEffects}` : undefined;
}

function faultsOfState(machine: AnyStateMachine, node: AnyStateNode): string[] {
  const transitions: AnyTransitionDefinition[] = [...[...node.transitions.values()].flat(), ...(node.always ?? [])];
  const actions = [...node.entry, ...node.exit, ...transitions.flatMap((transition) => transition.actions)];
  const faults = [
    node.invoke.length > 0 ? `invokes an actor. ${remedyForEffects}` : undefined,
    ...actions.map((action) => faultOfAction(machine, action as Reference)),
    ...transitions.map(({ guard }) => guard && faultOfGuard(machine, guard as Reference)),
    ...node.after.map(({ delay }) =>
      typeof delay === 'string' && !Object.hasOwn(machine.implementations.delays, delay)
        ? `waits for "${delay}", which is neither milliseconds nor defined in setup({delays}).`
        : undefined,
    ),
  ];
  const place = node.parent ? `The state "${node.path.join('.')}"` : 'The machine';
  return [
    ...faults.flatMap((fault) => (fault ? `${place} ${fault}` : [])),
    ...Object.values(node.states).flatMap((child) => faultsOfState(machine, child)),
  ];
}

/** What can be seen, without running it, that keeps a machine from being run purely. One sentence or two each. */
export function faultsOf(machine: AnyStateMachine): string[] {
  return [...new Set(faultsOfState(machine, machine.root))];
}

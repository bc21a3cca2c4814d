import type { AnyEventObject, AnyMachineSnapshot } from 'xstate';
import { type PlainObject, plainCopy } from './plain-data.ts';

/**
 * A delayed event. That of an `after` stays, with no due time, from when it fires until its state is left: so one that
 * is absent must have been added by an edit.
 */
export type Timer = { id: string | null; setMs: number; dueMs: number | null; event: PlainObject | null };

const maxTimersOfOneKey = 10_000;

function isAfter({ id }: Timer): boolean {
  return id?.startsWith('xstate.after.') ?? false;
}

export function withoutTimer(timers: Timer[], id: string): Timer[] {
  return timers.filter((timer) => timer.id !== id);
}

export function withTimer(timers: Timer[], event: AnyEventObject, id: string | null, setMs: number, delayMs: number) {
  if (Number.isNaN(delayMs)) throw new Error(`The delay of "${event.type}" is NaN.`);
  if (timers.length >= maxTimersOfOneKey) throw new Error(`One key has set more than ${maxTimersOfOneKey} timers.`);
  // Time always moves on, so that a loop of delays cannot stay at one instant for ever.
  const dueMs = delayMs === Infinity ? null : setMs + Math.max(1, Math.ceil(delayMs));
  const timer: Timer = { id, setMs, dueMs, event: null };
  if (!isAfter(timer)) timer.event = plainCopy(event, 'event') as PlainObject;
  return [...timers, timer];
}

/** Of timers that are due together, the one that was set first. */
export function nextTimer(timers: readonly Timer[]): (Timer & { dueMs: number }) | undefined {
  let next: (Timer & { dueMs: number }) | undefined;
  for (const timer of timers) {
    if (timer.dueMs !== null && timer.dueMs < (next?.dueMs ?? Infinity)) next = timer as typeof next;
  }
  return next;
}

export function eventOf(timer: Timer): AnyEventObject {
  return (timer.event ? plainCopy(timer.event, 'event') : { type: timer.id }) as AnyEventObject;
}

export function afterFiring(timers: Timer[], fired: Timer): Timer[] {
  return timers.flatMap((timer) => (timer !== fired ? timer : isAfter(timer) ? { ...timer, dueMs: null } : []));
}

/**
 * Makes the timers those that the current states have now. XState names an `after` by its delay, so after an edit of
 * the delay the stored timer would mean nothing, and the key would wait for ever.
 */
export function followingEdits(timers: Timer[], snapshot: AnyMachineSnapshot, nowMs: number): Timer[] {
  const wanted = snapshot._nodes.flatMap((node) => node.after);
  const stale = timers.filter((timer) => isAfter(timer) && !wanted.some(({ eventType }) => eventType === timer.id));
  let current = stale.length === 0 ? timers : timers.filter((timer) => !stale.includes(timer));
  for (const { eventType, delay, source } of wanted) {
    if (current.some(({ id }) => id === eventType)) continue;
    const replaced = stale.find(({ id }) => id?.endsWith(`.${source.id}`)) ?? stale[0];
    const event = { type: eventType };
    const named = typeof delay === 'string' ? snapshot.machine.implementations.delays[delay] : delay;
    const delayMs =
      typeof named === 'function' ? named({ context: snapshot.context, event } as never, undefined) : named;
    current = withTimer(current, event, eventType, replaced?.setMs ?? nowMs, delayMs);
  }
  return current;
}

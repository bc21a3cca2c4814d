import { z } from 'zod';
import { positiveDuration } from '../../src/plan/kind.ts';
import type { Column } from '../../src/values/value.ts';
import { withAdded } from './planning.ts';
import type { Outcome, RowActor, RowActorKind } from './row-actor.ts';

const options = z.strictObject({
  silence: z
    .strictObject({ after: positiveDuration.describe('How long without a row makes a key silent.') })
    .describe('Emits a row when a key falls silent, and another when it is heard again.'),
});

type Hearing = [phase: 'active' | 'silent', lastSeenMs: number];

function silenceActor(afterMs: number): RowActor<Hearing> {
  const listen = (lastSeenMs: number): Outcome<Hearing> => ({
    state: ['active', lastSeenMs],
    wakeAtMs: lastSeenMs + afterMs,
  });
  return {
    receive(state, _row, timeMs, key) {
      if (state === null) return listen(timeMs);
      const [phase, lastSeenMs] = state;
      if (phase === 'active') return listen(Math.max(lastSeenMs, timeMs));
      // A straggler from before the silence does not end it.
      if (timeMs <= lastSeenMs) return { state };
      return { ...listen(timeMs), emit: [[...key, 'resumed', timeMs]] };
    },
    wake: ([, lastSeenMs], _timeMs, key) => ({ state: ['silent', lastSeenMs], emit: [[...key, 'silent', lastSeenMs]] }),
    show: (state) => [...state],
  };
}

const added: Column[] = [
  { name: 'silence', type: { kind: 'string' } },
  { name: 'last_seen', type: { kind: 'timestamp' } },
];

export const silence: RowActorKind<z.infer<typeof options>> = {
  name: 'silence',
  docs:
    'Emits the key with `silence: silent` when no row has come for `after`, and with `silence: resumed` at the next ' +
    "one. `last_seen` is the time of the key's newest row. The state shows `silence` (`active` or `silent`) and " +
    '`last_seen`.',
  options,
  plan({ silence: { after } }, checking) {
    const columns = withAdded('silence', checking.key, added, checking);
    if (!columns) return undefined;
    const fingerprint = `silence after ${after}`;
    return { kind: 'silence', fingerprint, columns, stateColumns: added, actor: silenceActor(after) };
  },
};

import { z } from 'zod';
import { positiveDuration } from '../../src/plan/kind.ts';
import { besideKey } from './planning.ts';
import type { RowActor, RowActorKind } from './row-actor.ts';

const options = z.strictObject({
  dedupe: z
    .strictObject({
      within: positiveDuration
        .optional()
        .describe('How long after a row has passed its repeats are dropped. Without it, for ever.'),
    })
    .nullable()
    .describe('Passes the first row of each key and drops its repeats.'),
});

/** The state is one number, the time of the row that passed, since there may be millions of keys. */
function dedupeActor(withinMs: number | undefined): RowActor<number> {
  const forgetAtMs = (passedMs: number): number | undefined => withinMs && passedMs + withinMs;
  return {
    receive(passedMs, row, timeMs) {
      const isRepeat = passedMs !== null && (withinMs === undefined || timeMs < passedMs + withinMs);
      if (isRepeat) return { state: passedMs, wakeAtMs: forgetAtMs(passedMs) };
      return { state: timeMs, emit: [row], wakeAtMs: forgetAtMs(timeMs) };
    },
    wake(passedMs, timeMs) {
      // A timer may have been set under a shorter `within`.
      const dueMs = forgetAtMs(passedMs);
      return dueMs !== undefined && dueMs <= timeMs ? { state: null } : { state: passedMs, wakeAtMs: dueMs };
    },
    show: (passedMs) => [passedMs],
  };
}

export const dedupe: RowActorKind<z.infer<typeof options>> = {
  name: 'dedupe',
  docs:
    'Passes the first row of each key unchanged and drops its repeats. With `within`, the key is forgotten that long ' +
    'after the row that passed, and its next row passes again. The state shows `first_seen`.',
  options,
  plan: (written, { columns, key }) => ({
    kind: 'dedupe',
    fingerprint: `dedupe within ${written.dedupe?.within ?? 'ever'}`,
    hasSilentTimers: true,
    columns: [...columns],
    stateColumns: besideKey([{ name: 'first_seen', type: { kind: 'timestamp' } }], key),
    actor: dedupeActor(written.dedupe?.within),
  }),
};

import { z } from 'zod';
import { checkCondition } from '../../src/expression/check.ts';
import { compileProjection } from '../../src/expression/compile.ts';
import type { Expression } from '../../src/expression/expression.ts';
import { duration } from '../../src/plan/kind.ts';
import type { Column, Row } from '../../src/values/value.ts';
import { besideKey, expressionAt, requireFields, withAdded } from './planning.ts';
import type { Outcome, RowActor, RowActorKind } from './row-actor.ts';

const options = z.strictObject({
  alert: z
    .strictObject({
      when: z.string().describe('The condition that raises the alert, such as `temp > 40`.'),
      for: duration.optional().describe('How long `when` must hold first. Without it, the alert fires at once.'),
      clear: z.string().optional().describe('The condition that resolves it. Without it, `when` turning false.'),
    })
    .describe('Emits a row when a condition has held for some time, and another when it is over.'),
});

/** While it is pending, the newest row that met the condition is kept, to be emitted when the time is up. */
type Alert = [phase: 'ok' | 'firing', sinceMs: number] | [phase: 'pending', sinceMs: number, row: Row];

function alertActor(columns: readonly Column[], when: Expression, clear: Expression | null, forMs: number) {
  let nowMs = 0;
  const evaluate = compileProjection(columns, [], clear ? [when, clear] : [when], () => nowMs);
  const verdicts: Row = [];

  const wait = (sinceMs: number, row: Row, timeMs: number): Outcome<Alert> =>
    timeMs >= sinceMs + forMs
      ? { state: ['firing', sinceMs + forMs], emit: [[...row, 'firing']] }
      : { state: ['pending', sinceMs, [...row]], wakeAtMs: sinceMs + forMs };

  return {
    receive(stored, row, timeMs) {
      nowMs = timeMs;
      evaluate(row, verdicts);
      const holds = verdicts[0];
      const state: Alert = stored ?? ['ok', timeMs];
      switch (state[0]) {
        case 'ok':
          return holds ? wait(timeMs, row, timeMs) : { state };
        case 'pending':
          return holds === false ? { state: ['ok', timeMs] } : wait(state[1], holds ? row : state[2], timeMs);
        case 'firing': {
          const isOver = clear ? verdicts[1] === true : holds === false;
          return isOver ? { state: ['ok', timeMs], emit: [[...row, 'resolved']] } : { state };
        }
      }
    },
    wake: (state, timeMs) => (state[0] === 'pending' ? wait(state[1], state[2], timeMs) : { state }),
    reorder: (state, reordered) => (state[0] === 'pending' ? [state[0], state[1], reordered(state[2])] : state),
    show: ([phase, sinceMs]) => [phase, sinceMs],
  } satisfies RowActor<Alert>;
}

const alertColumn: Column = { name: 'alert', type: { kind: 'string' } };

export const alert: RowActorKind<z.infer<typeof options>> = {
  name: 'alert',
  docs:
    'Once `when` has held for `for`, emits the newest row that met it with `alert: firing`. Then emits the first row ' +
    'that meets `clear` with `alert: resolved`. A row whose condition is null changes nothing. The state shows ' +
    '`alert` (`ok`, `pending` or `firing`) and `since`.',
  options,
  plan({ alert: written }, checking) {
    if (!requireFields('alert', checking)) return undefined;
    const condition = (option: string, text: string): Expression | undefined =>
      expressionAt(['alert', option], () => checkCondition(text, checking.columns), checking);
    const when = condition('when', written.when);
    const clear = written.clear === undefined ? null : condition('clear', written.clear);
    const columns = withAdded('alert', checking.columns, [alertColumn], checking);
    if (!when || clear === undefined || !columns) return undefined;
    const forMs = written.for ?? 0;
    return {
      kind: 'alert',
      fingerprint: JSON.stringify(['alert', when.canonical, forMs, clear?.canonical ?? null]),
      columns,
      stateColumns: besideKey([alertColumn, { name: 'since', type: { kind: 'timestamp' } }], checking.key),
      actor: alertActor(checking.columns, when, clear, forMs),
    };
  },
};

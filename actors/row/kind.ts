import { z } from 'zod';
import { chooseKind } from '../../src/plan/checking/choose-kind.ts';
import type { OperatorPlan } from '../../src/plan/operator-plan.ts';
import { requireGrowing, requireWatermark } from '../input-checks.ts';
import { type OperatorKind, plainOperator } from '../operator-kind.ts';
import { rowActorKinds } from './kinds.ts';
import type { RowActor } from './row-actor.ts';
import { RowByRow } from './row-by-row.ts';

interface RowOperatorPlan extends OperatorPlan {
  actor: RowActor;
}

/** `actor:` runs one of the kinds in `kinds.ts` on each row of a key. */
export const rowKind: OperatorKind<RowOperatorPlan> = {
  name: 'actor',
  options: {
    actor: z
      .union(rowActorKinds.map((kind) => kind.options))
      .optional()
      .describe('In place of `aggregate`: what each key does with its rows.'),
  },

  async plan({ place, folder, input, scope, key }) {
    const chosen = chooseKind(place.get('actor'), rowActorKinds, 'actor');
    const { ordered } = input.time;
    const remedy =
      'Give that pipeline a window with "emit: final", or send its updates through a topic in append mode.';
    if (!requireGrowing(place.get('actor'), input, 'an actor', remedy)) return undefined;
    if (ordered) requireWatermark(place.get('time', 'ordered'), input, '"ordered"');
    const plan = key && scope.certain ? await chosen?.plan({ columns: scope.columns, key }, folder) : undefined;
    if (!key || !plan) return undefined;
    const operator: RowOperatorPlan = {
      ...plainOperator,
      kind: 'actor',
      label: plan.kind,
      delivery: ordered ? 'ordered' : 'merged',
      usesTime: true,
      timers: !plan.actor.wake ? 'none' : plan.hasSilentTimers ? 'silent' : 'emitting',
      output: {
        columns: plan.columns,
        changes: false,
        identity: null,
        time: 'row',
        watermark: ordered ? 'held' : 'passed',
      },
      shows: [...key, ...plan.stateColumns],
      fingerprint: [plan.kind, plan.fingerprint],
      code: plan.code,
      actor: plan.actor,
    };
    return { operator };
  },

  compile: ({ actor }, { columns }) => new RowByRow(actor, columns),
};

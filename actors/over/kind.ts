import { z } from 'zod';
import { checkOver } from '../../src/expression/check.ts';
import type { AggregateCall } from '../../src/expression/expression.ts';
import { needingFields } from '../../src/plan/checking/columns.ts';
import type { Place } from '../../src/plan/checking/place.ts';
import { readNamed, readOptions } from '../../src/plan/checking/read.ts';
import { withoutScraps } from '../../src/plan/checking/scope.ts';
import { expressionText } from '../../src/plan/kind.ts';
import type { OperatorPlan } from '../../src/plan/operator-plan.ts';
import { typeName } from '../../src/values/value.ts';
import { requireGrowing, requireWatermark } from '../input-checks.ts';
import { type OperatorKind, plainOperator } from '../operator-kind.ts';
import { windowOption, windowOptions } from '../window/plan.ts';
import type { FrameBounds } from './frame.ts';
import { isAggregate, Over, type OverDefinition } from './over.ts';

type OverPlan = OperatorPlan & OverDefinition;

export const overKind: OperatorKind<OverPlan> = {
  name: 'over',
  options: {
    window: windowOption,
    over: z
      .record(z.string(), expressionText)
      .optional()
      .describe(
        "Adds columns to each row, as `name: EXPRESSION` over its key's rows up to it, in order of event time.",
      ),
  },

  plan({ place, input, scope: arriving, key }) {
    const own = place.get('over');
    const remedy = 'Give that pipeline a window with "emit: final".';
    if (!requireGrowing(own, input, '"over"', remedy)) return undefined;
    requireWatermark(own, input, '"over"');
    const scope = needingFields(own, arriving);
    const frame = planFrame(place.get('window'));
    const entries = readNamed(own, '{ before: lag(temp) }');
    const calls = new Map<string, AggregateCall>();
    const outputs: OperatorPlan['outputs'] = [];
    let result = scope;
    for (const [name, entry] of withoutScraps(entries ?? [])) {
      if (scope.columns.some((column) => column.name === name)) {
        entry.misplaced(`The rows already have a column "${name}". Give this one another name.`);
        continue;
      }
      const checked = scope.expression(entry, checkOver);
      for (const call of checked?.calls ?? []) calls.set(call.canonical, call);
      if (checked) outputs.push({ name, value: checked.value });
      result = checked ? result.having([...result.columns, { name, type: checked.value.type }]) : result.doubting(name);
    }
    if (!key || !entries) return undefined;
    // Stored state follows this order, so the order in which they are written does not matter.
    const functions = [...calls.values()].sort((a, b) => (a.canonical < b.canonical ? -1 : 1));
    if (frame && result.certain && !functions.some(isAggregate)) {
      place.get('window').warn('"window" bounds only aggregates, and "over" has none. Remove it.');
    }
    const signatures = functions.map((call) => [call.canonical, ...call.arguments.map(({ type }) => typeName(type))]);
    const operator: OverPlan = {
      ...plainOperator,
      kind: 'over',
      label: 'over',
      delivery: 'ordered',
      usesTime: true,
      output: { columns: result.columns, changes: false, identity: null, time: 'row', watermark: 'held' },
      shows: [...key, { name: key.some(({ name }) => name === 'rows') ? 'rows_seen' : 'rows', type: { kind: 'int' } }],
      outputs,
      fingerprint: [frame?.rows ?? null, frame?.sizeMs ?? null, signatures],
      functions,
      frame,
    };
    return { operator, scope: result };
  },

  compile: (plan, { columns, now }) => new Over(plan, columns, now),
};

/** Null without a window. */
function planFrame(place: Place): FrameBounds | null {
  if (!place.given) return null;
  const { rows, size } = readOptions(place, windowOptions.shape);
  const given = Object.keys(windowOptions.shape).filter((name) => place.get(name).given);
  const bound = given.find((name) => name === 'rows' || name === 'size');
  const advice = 'With "over", a window is either { rows: 10 } or { size: 1h }.';
  if (given.length === 0 && place.sound) place.misplaced(advice);
  for (const other of given.filter((name) => name !== bound).map((name) => place.get(name))) {
    if (!other.broken) other.misplaced(`${advice} Remove ${other.label}.`);
  }
  return { rows, sizeMs: size };
}

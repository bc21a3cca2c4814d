import { z } from 'zod';
import { checkAggregate } from '../../src/expression/check.ts';
import type { AggregateCall } from '../../src/expression/expression.ts';
import { readsClock } from '../../src/expression/steps.ts';
import type { Place } from '../../src/plan/checking/place.ts';
import { read, readNamed } from '../../src/plan/checking/read.ts';
import { Scope, withoutScraps } from '../../src/plan/checking/scope.ts';
import { expressionText } from '../../src/plan/kind.ts';
import { emitsFinal, type OperatorPlan } from '../../src/plan/operator-plan.ts';
import type { Input } from '../../src/plan/plan.ts';
import { requireGrowing, requireWatermark } from '../input-checks.ts';
import { type Operator, windowColumns } from '../operator.ts';
import type { CompileOptions, OperatorKind, OperatorPlanning, PlannedOperator } from '../operator-kind.ts';
import { FixedWindows } from '../window/fixed-windows.ts';
import { planWindow, windowOption } from '../window/plan.ts';
import { Sessions } from '../window/sessions.ts';
import { Aggregate } from './aggregate.ts';
import { AggregateSet } from './aggregate-set.ts';

const options = {
  window: windowOption,
  aggregate: z
    .record(z.string(), expressionText)
    .optional()
    .describe('The result columns, as `name: EXPRESSION` over aggregates and the key.'),
  emit: z
    .enum(['update', 'final'])
    .default('update')
    .describe('`update` gives each changed row; `final` gives each window once, when it closes.'),
};

export const aggregateKind: OperatorKind = { name: 'aggregate', options, plan, compile };

function plan(planning: OperatorPlanning): PlannedOperator {
  const { place, input, key = [] } = planning;
  const window = planWindow(place.get('window'));
  const final = read(place.get('emit'), options.emit) === 'final';
  const { calls, outputs, scope } = planOutputs(planning);
  const goesByTime = ({ name }: AggregateCall): boolean =>
    name === 'first' || name === 'last' || (name === 'collect_list' && input.time.kind !== 'none');
  const operator: OperatorPlan = {
    kind: 'aggregate',
    label: 'aggregate',
    delivery: 'combined',
    usesTime: window !== null || calls.some(goesByTime),
    timers: 'none',
    output: {
      columns: scope.columns,
      changes: !final,
      identity: [...(window ? windowColumns : []), ...key].map(({ name }) => name),
      time: window ? 'window' : 'none',
      watermark: window ? 'held' : 'none',
    },
    shows: 'result',
    window,
    calls,
    outputs,
    fingerprint: null,
  };
  if (window?.kind === 'session') {
    const remedy = 'Give that pipeline "emit: final", or make the sessions from its source.';
    requireGrowing(place.get('window'), input, 'a session', remedy);
  }
  if (window?.kind === 'fixed' && window.empty) {
    const empty = place.get('window', 'empty');
    const isGrowing = requireGrowing(empty, input, '"empty"', 'Give that pipeline a window with "emit: final".');
    if (isGrowing && input.time.delayMs === null) {
      empty.warn('"empty" gives rows as windows close, and without "time.delay" none does until run --once --drain.');
    }
  }
  if (final && window && input.edge?.from.operator.output.watermark === 'none') {
    requireWatermark(place.get('emit'), input, '"emit: final"', 'Use "emit: update".');
  }
  return { operator, scope };
}

/** Its rows are `window_start` and `window_end` if it has a window, then the key, then the outputs. */
function planOutputs({ place, input, scope, key: checkedKey }: OperatorPlanning): Pick<
  OperatorPlan,
  'calls' | 'outputs'
> & {
  scope: Scope;
} {
  const key = checkedKey ?? [];
  const leading = place.get('window').given ? windowColumns : [];
  const clash = (name: string): boolean => leading.some((column) => column.name === name);
  const keyPlaces = place.get('key').asList();
  key.forEach(({ name }, index) => {
    if (clash(name)) keyPlaces[index].problem(`The window adds a column "${name}" too. Give this one another name.`);
  });
  const entries = readNamed(place.get('aggregate'), '{ count: count(*) }');
  const calls = new Map<string, AggregateCall>();
  const outputs: OperatorPlan['outputs'] = [];
  let result = entries && checkedKey ? new Scope([...leading, ...key]) : Scope.lost;
  for (const [name, entry] of withoutScraps(entries ?? [])) {
    if (clash(name) || key.some((column) => column.name === name)) {
      entry.misplaced(
        `The result already has a column "${name}", from its ${clash(name) ? 'window' : 'key'}. Give this one another name.`,
      );
      continue;
    }
    // While the key is in doubt, any column may turn out to be part of it.
    const checked = scope.expression(entry, (text, columns) => checkAggregate(text, columns, checkedKey ?? columns));
    for (const call of checked?.calls ?? []) calls.set(call.canonical, call);
    if (checked && input.changes) checkRetractable(entry, input, checked.calls);
    if (checked) outputs.push({ name, value: checked.value });
    result = checked ? result.having([...result.columns, { name, type: checked.value.type }]) : result.doubting(name);
  }
  return { calls: [...calls.values()], outputs, scope: result };
}

function checkRetractable(place: Place, input: Input, calls: AggregateCall[]): void {
  const growing = 'Give that pipeline a window with "emit: final", or compute this from its source.';
  for (const { name, arguments: values, filter } of calls) {
    if (name === 'approx_count_distinct') {
      requireGrowing(place, input, name, 'Use count(distinct …), which can.');
    } else if (name === 'percentile') {
      requireGrowing(place, input, 'a percentile or median', growing);
    } else if (values.concat(filter ?? []).some(readsClock)) {
      const remedy = 'Read the clock in that pipeline, or outside the aggregate.';
      requireGrowing(place, input, 'an aggregate that reads the clock', remedy);
    }
  }
}

function compile(operator: OperatorPlan, { pipeline, slots, keepMs, now }: CompileOptions): Operator {
  const { window } = operator;
  const aggregates = new AggregateSet(operator, pipeline.key, slots, now, pipeline.changes);
  if (!window) return new Aggregate(aggregates);
  const closing = { final: emitsFinal(operator), keepMs: keepMs ?? window.keepMs };
  return window.kind === 'fixed'
    ? new FixedWindows(aggregates, window, closing)
    : new Sessions(aggregates, window, closing);
}

import { z } from 'zod';
import { checkCondition } from '../../src/expression/check.ts';
import { readsClock } from '../../src/expression/steps.ts';
import { needingFields } from '../../src/plan/checking/columns.ts';
import { joinColumns, planOn } from '../../src/plan/checking/matching.ts';
import type { Place } from '../../src/plan/checking/place.ts';
import { read } from '../../src/plan/checking/read.ts';
import { Scope } from '../../src/plan/checking/scope.ts';
import { columnName, duration, expressionText } from '../../src/plan/kind.ts';
import type { OutputPlan } from '../../src/plan/operator-plan.ts';
import type { Input } from '../../src/plan/plan.ts';
import { type Column, isWholeRecord } from '../../src/values/value.ts';
import { columnsFingerprint, requireGrowing, requireWatermark } from '../input-checks.ts';
import { type OperatorKind, type OperatorPlanning, type PlannedOperator, plainOperator } from '../operator-kind.ts';
import { AsOfJoin } from './as-of-join.ts';
import { IntervalJoin } from './interval-join.ts';
import type { JoinPlan } from './join.ts';
import { PlainJoin } from './plain-join.ts';

const join = z.strictObject({
  pipeline: z.string().min(1).describe('The right side. The left is `from`.'),
  on: z
    .union([z.record(z.string(), columnName), columnName, z.array(columnName).min(1)])
    .describe(
      'The columns that must be equal, as `left: right`, or by name if both sides use the same. Null matches nothing.',
    ),
  type: z
    .enum(['inner', 'left', 'full'])
    .default('inner')
    .describe('`left` also gives the left rows without a match, and `full` those of both sides.'),
  within: z
    .union([
      duration,
      z.strictObject({
        before: duration.prefault('0s').describe('How much earlier than the left row a right row may be.'),
        after: duration.prefault('0s').describe('How much later it may be.'),
      }),
    ])
    .optional()
    .describe('Matches only rows that are this close in event time, both ends included.'),
  as_of: z.boolean().default(false).describe("Matches the latest right row at or before the left row's time."),
  prefix: z.string().default('').describe("Goes before the name of each of the right side's columns."),
  where: expressionText.optional().describe('A further condition of the match, over the columns of the result.'),
});

export const joinKind: OperatorKind<JoinPlan> = {
  name: 'join',
  options: { join: join.optional().describe("Joins this pipeline's rows with those of another. It takes no `key`.") },
  plan,
  compile(plan, options) {
    if (plan.within) return new IntervalJoin(plan, options, plan.within);
    return plan.asOf ? new AsOfJoin(plan, options) : new PlainJoin(plan, options);
  },
};

async function plan(planning: OperatorPlanning): Promise<PlannedOperator<JoinPlan> | undefined> {
  const { place, input: left } = planning;
  const own = place.get('join');
  const scope = needingFields(own, planning.scope);
  const written = read(own, join);
  if (place.get('key').given) place.get('key').misplaced('A join is keyed by its "on" columns. Remove "key".');
  if (!written) return undefined;
  const { type, prefix, as_of: asOf } = written;
  const right = await planning.readPipeline(own.get('pipeline'), ({ operator }) =>
    asOf && operator.takesDeletes ? 'versions' : 'result',
  );
  if (!right || !scope.certain) return undefined;
  if (isWholeRecord(right.fields)) {
    return own.get('pipeline').problem(`${written.pipeline} has no columns to join on. Declare its "fields".`);
  }
  const rightColumns = right.fields.map(({ name, type }): Column => ({ name, type }));
  const on = planOn(own.get('on'), scope.columns, rightColumns, written.pipeline);
  if (!on) return undefined;
  // An unmatched right row fills the left's `on` columns, so those must hold the values of both sides.
  const leftColumns = scope.columns.map((column) =>
    type === 'full' ? (on.find(({ key }) => key.name === column.name)?.key ?? column) : column,
  );
  const columns = joinColumns(own, leftColumns, rightColumns, on, prefix);
  if (!columns) return undefined;
  const where = own.get('where').given ? new Scope(columns).expression(own.get('where'), checkCondition) : null;
  const span = written.within;
  const within = typeof span === 'number' ? { before: span, after: span } : (span ?? null);
  const isTimed = within !== null || asOf;
  const changes = !isTimed && (type !== 'inner' || left.changes || right.changes);
  if (isTimed) checkTimed(own, written, [left, right], on);
  else if (!left.changes && !right.changes && !place.get('ttl').given && [left, right].every(isEndless)) {
    own.warn('This join keeps every row of two endless streams for ever. Add "ttl", or match by time with "within".');
  }
  if (where && changes && readsClock(where)) {
    own.get('where').problem('A match that depends on the clock could not be taken back. Compare two columns instead.');
  }
  if (where === undefined) return undefined;
  const key = on.map((pair) => pair.key);
  const output: OutputPlan = {
    columns,
    changes,
    identity: changes ? identityOf(planning.identity, right, on, prefix) : null,
    time: 'row',
    watermark: isTimed ? 'held' : 'none',
  };
  const matching = [on.map((pair) => [pair.left, pair.right]), type, within, asOf, prefix, where?.canonical ?? null];
  const operator: JoinPlan = {
    ...plainOperator,
    kind: 'join',
    label: 'join',
    delivery: isTimed ? 'ordered' : 'queued',
    usesTime: isTimed,
    timers: within ? 'silent' : 'none',
    output,
    shows: changes
      ? 'result'
      : [...key, ...['left_rows', 'right_rows'].map((name): Column => ({ name, type: { kind: 'int' } }))],
    fingerprint: [
      written.pipeline,
      matching,
      columnsFingerprint(scope.columns),
      columnsFingerprint(rightColumns),
      right.changes,
    ],
    on,
    type,
    within,
    asOf,
    where,
    rightColumns,
  };
  return { operator, key, right };
}

function checkTimed(
  own: Place,
  { as_of: asOf, within, type }: z.output<typeof join>,
  sides: Input[],
  on: JoinPlan['on'],
): void {
  const option = own.get(asOf ? 'as_of' : 'within');
  const otherwise = `Without ${option.label} it is a plain join, and a small table can be a "lookup" step.`;
  if (asOf && within !== undefined) option.misplaced('A join has "within" or "as_of", not both. Remove one.');
  else if (asOf && type === 'full') own.get('type').problem('An as-of join gives only left rows. Use inner or left.');
  else {
    sides.every(
      (side, index) =>
        requireGrowing(option, side, 'a join by time', otherwise) &&
        requireWatermark(option, side, `The ${index === 0 ? 'left' : 'right'} side of a join by time`, otherwise),
    );
  }
  const { from, reads } = sides[1].edge as NonNullable<Input['edge']>;
  if (reads !== 'versions') return;
  if (from.source.envelope === 'debezium' && from.time.field !== null) {
    option.warn(
      `A delete in ${from.name} has no ${from.time.field}, so it counts from the latest time before it in its partition. ` +
        `Remove "time.field" there to go by the messages' own times.`,
    );
  }
  const names = from.key.map(({ name }) => name);
  if (
    !from.identity ||
    names.toSorted().join() !==
      on
        .map(({ right }) => right)
        .sort()
        .join()
  ) {
    own
      .get('on')
      .misplaced(
        `An as-of join finds the versions of ${from.name} by its key. Join on ${names.join(' and ')}, unchanged.`,
      );
  }
}

/** A table or an aggregate is as large as its keys are many, and a file that is not watched has an end. */
function isEndless({ edge, source }: Input): boolean {
  return edge ? isEndless(edge.from) : !source.bounded;
}

/** With the `on` columns in it, all rows of one identity belong to one actor. */
function identityOf(left: string[] | null, { edge }: Input, on: JoinPlan['on'], prefix: string): string[] | null {
  const right = edge?.from.identity?.map((index) => edge.from.columns[index].name);
  if (!left || !right) return null;
  const ofRight = right.filter((name) => !on.some((pair) => pair.right === name)).map((name) => prefix + name);
  return [...new Set([...on.map((pair) => pair.left), ...left, ...ofRight])];
}

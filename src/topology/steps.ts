import { checkCondition, checkExpression } from '../expression/check.ts';
import type { Expression, Step } from '../expression/expression.ts';
import { columnsAfter, makesColumn } from '../expression/steps.ts';
import { planLookup } from '../lookup/plan.ts';
import { needingFields, planColumnList } from '../plan/checking/columns.ts';
import type { Place } from '../plan/checking/place.ts';
import { expectOptions, readNamed } from '../plan/checking/read.ts';
import { Scope, withoutScraps } from '../plan/checking/scope.ts';
import { listed } from '../plan/checking/spelling.ts';
import { typeName } from '../values/value.ts';
import { planFields } from './fields.ts';
import { stepOptions } from './schema.ts';

const stepNames = Object.keys(stepOptions.shape);

export interface Stepped {
  steps: Step[];
  scope: Scope;
}

export interface StepContext {
  folder: string;
  /** The mistake that a lookup would be here, if any. */
  whyNoLookup?: string;
}

export async function planSteps(place: Place, before: Scope, context: StepContext): Promise<Stepped> {
  const done: Stepped = { steps: [], scope: place.given ? needingFields(place, before) : before };
  for (const item of place.asList()) {
    expectOptions(item, stepNames);
    const names = [...(item.entries?.keys() ?? [])];
    if (item.broken || names.some((name) => !stepNames.includes(name))) {
      done.scope = Scope.lost;
      continue;
    }
    if (names.length === 0) item.problem(`This step is empty. Write ${listed(stepNames)}, or remove it.`);
    if (names.length > 1)
      item.get(names[1]).misplaced(`Each item is one step. Start "${names[1]}" with a dash of its own.`);
    for (const name of names) {
      if (name === 'where') planWhere(item.get(name), done);
      else if (name === 'select') planSelect(item.get(name), done);
      else if (name === 'lookup') await planLookupStep(item.get(name), done, context);
      else planColumns(item.get(name), name === 'set' ? 'set' : 'explode', done);
    }
  }
  return done;
}

function add(done: Stepped, step: Step): void {
  done.steps.push(step);
  done.scope = done.scope.having(columnsAfter([step], done.scope.columns));
}

function planWhere(place: Place, done: Stepped): void {
  const condition = done.scope.expression(place, checkCondition);
  if (condition) add(done, { kind: 'where', condition });
}

function planSelect(place: Place, done: Stepped): void {
  const columns = planColumnList(place, done.scope);
  if (columns?.length === 0) place.problem('"select" needs at least one column, as in select: [city, temp].');
  if (columns?.length) done.steps.push({ kind: 'select', names: columns.map((column) => column.name) });
  done.scope = columns?.length ? new Scope(columns) : Scope.lost;
}

async function planLookupStep(place: Place, done: Stepped, { folder, whyNoLookup }: StepContext): Promise<void> {
  const lookup = whyNoLookup
    ? place.misplaced(whyNoLookup)
    : await planLookup(place, done.scope, planFields(place.get('fields'), { format: 'json' }, folder), folder);
  if (lookup) add(done, lookup);
  else done.scope = Scope.lost;
}

function planColumns(place: Place, kind: 'set' | 'explode', done: Stepped): void {
  const entries = readNamed(place, kind === 'set' ? '{ total: price * quantity }' : `{ word: "split(line, ' ')" }`);
  if (!entries) done.scope = Scope.lost;
  for (const [name, entry] of withoutScraps(entries ?? [])) {
    const value = done.scope.expression(entry, checkExpression);
    if (value && kind === 'set') add(done, { kind, name, value });
    else if (value && isExplodable(entry, value)) add(done, { kind: 'explode', name, list: value });
    else done.scope = done.scope.doubting(name);
  }
}

function isExplodable(place: Place, { type }: Expression): boolean {
  if (type.kind === 'list' || type.kind === 'json') return true;
  place.problem(
    `"explode" needs a list, but this is of type ${typeName(type)}. To make a list of text, use split(text, ',').`,
  );
  return false;
}

/** Whether the steps leave these columns as they are, and give at most one row for each that comes in. */
export function keepsIdentity(steps: readonly Step[], names: readonly string[]): boolean {
  return steps.every((step) => {
    if (step.kind === 'select') return names.every((name) => step.names.includes(name));
    return step.kind !== 'explode' && !names.some((name) => makesColumn(step, name));
  });
}

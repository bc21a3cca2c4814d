import { rowActorKinds } from '../../actors/row/kinds.ts';
import { checkAggregate } from '../expression/check.ts';
import type { AggregateCall } from '../expression/expression.ts';
import { chooseKind } from '../plan/checking/choose-kind.ts';
import type { Place } from '../plan/checking/place.ts';
import { read, readNamed } from '../plan/checking/read.ts';
import { Scope, withoutScraps } from '../plan/checking/scope.ts';
import type { Aggregating, Pipeline } from '../plan/plan.ts';
import { type Column, typeName } from '../values/value.ts';
import { pipelineOptions } from './schema.ts';
import { needingFields, planColumnList } from './steps.ts';
import { planWindow } from './timing.ts';

const windowColumns: Column[] = [
  { name: 'window_start', type: { kind: 'timestamp' } },
  { name: 'window_end', type: { kind: 'timestamp' } },
];

export interface Worked {
  key: Column[];
  work: Pipeline['work'];
  /** Of the result rows, before `then`. */
  scope: Scope;
  /** The columns that tell result rows apart, if they make a table. */
  identity: string[] | null;
}

export async function planWork(pipeline: Place, scope: Scope, folder: string): Promise<Worked> {
  const key = planKey(pipeline.get('key'), scope);
  const window = planWindow(pipeline.get('window'));
  const emit = read(pipeline.get('emit'), pipelineOptions.shape.emit) ?? 'update';
  const passing: Worked = { key: [], work: { kind: 'pass' }, scope, identity: null };
  if (pipeline.get('aggregate').given) return planAggregate(pipeline, scope, key, { window, emit });
  if (!pipeline.get('actor').given)
    return pipeline.get('key').given || pipeline.get('window').given ? { ...passing, scope: Scope.lost } : passing;
  const chosen = chooseKind(pipeline.get('actor'), rowActorKinds, 'actor');
  const plan = key && scope.certain ? await chosen?.plan({ columns: scope.columns, key }, folder) : undefined;
  if (!key || !plan) return { ...passing, scope: Scope.lost };
  return { key, work: { kind: 'actor', plan }, scope: new Scope(plan.columns), identity: null };
}

function planKey(place: Place, scope: Scope): Column[] | undefined {
  if (!place.given) return [];
  const key = planColumnList(place, needingFields(place, scope));
  key?.forEach(({ name, type }, index) => {
    if (type.kind !== 'json' && type.kind !== 'list') return;
    const remedy =
      type.kind === 'list'
        ? 'Make a row of each element with "explode".'
        : 'Declare the part that you mean as a field of its own, such as a string.';
    place.asList()[index].problem(`"${name}" is of type ${typeName(type)}, which cannot be a key. ${remedy}`);
  });
  return key;
}

function planAggregate(
  pipeline: Place,
  scope: Scope,
  checkedKey: Column[] | undefined,
  timing: Pick<Aggregating, 'window' | 'emit'>,
): Worked {
  const key = checkedKey ?? [];
  const leading = pipeline.get('window').given ? windowColumns : [];
  const clash = (name: string): boolean => leading.some((column) => column.name === name);
  key.forEach(({ name }, index) => {
    if (clash(name))
      pipeline
        .get('key')
        .asList()
        [index].problem(`The window adds a column "${name}" too. Give this one another name.`);
  });
  const entries = readNamed(pipeline.get('aggregate'), '{ count: count(*) }');
  const calls = new Map<string, AggregateCall>();
  const outputs: Aggregating['outputs'] = [];
  let result = entries && checkedKey ? new Scope([...leading, ...key]) : Scope.lost;
  for (const [name, place] of withoutScraps(entries ?? [])) {
    if (clash(name) || key.some((column) => column.name === name)) {
      place.misplaced(
        `The result already has a column "${name}", from its ${clash(name) ? 'window' : 'key'}. Give this one another name.`,
      );
      continue;
    }
    // While the key is in doubt, any column may turn out to be part of it.
    const checked = scope.expression(place, (text, columns) => checkAggregate(text, columns, checkedKey ?? columns));
    for (const call of checked?.calls ?? []) calls.set(call.canonical, call);
    if (checked) outputs.push({ name, value: checked.value });
    result = checked ? result.having([...result.columns, { name, type: checked.value.type }]) : result.doubting(name);
  }
  return {
    key,
    work: { kind: 'aggregate', calls: [...calls.values()], outputs, ...timing },
    scope: result,
    identity: [...leading, ...key].map((column) => column.name),
  };
}

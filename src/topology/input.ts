import { readsClock } from '../expression/steps.ts';
import type { Field } from '../formats/field.ts';
import type { Place } from '../plan/checking/place.ts';
import { expectOptions } from '../plan/checking/read.ts';
import { Scope } from '../plan/checking/scope.ts';
import type { Edge, Input } from '../plan/plan.ts';
import type { SourcePlan } from '../plan/source-kind.ts';
import { mayReadLines, planFields } from './fields.ts';
import { planSource, unavailableSource } from './source.ts';
import { keepsIdentity, planSteps } from './steps.ts';
import { inheritedTime, planTime } from './timing.ts';

export interface PlannedInput {
  input: Input;
  /** The columns after `steps`. */
  scope: Scope;
  /** As in `OperatorPlanning`. */
  identity: string[] | null;
}

/** For a pipeline that reads a source. */
export async function planSourceInput(place: Place, folder: string, offline: boolean): Promise<PlannedInput> {
  const planned = await planSource(place.get('from'), mayReadLines(place.get('fields')), folder, offline);
  const { fields, scope: declared } = planFields(place.get('fields'), planned, folder);
  const { steps, scope } = await planSteps(place.get('steps'), declared, { folder });
  const source =
    (place.get('fields').given && planned?.withFields?.(fields)) ||
    planned ||
    unavailableSource(place.get('from'), true);
  const time = planTime(place.get('time'), scope, null);
  return { input: { source, edge: null, changes: false, fields, steps, time }, scope, identity: null };
}

/** For a pipeline that reads another. `upstream` is undefined after a mistake. */
export async function planEdgeInput(
  place: Place,
  upstream: { input: Input; scope: Scope } | undefined,
  folder: string,
): Promise<PlannedInput> {
  expectOptions(place.get('from'), ['pipeline']);
  if (place.get('fields').given) {
    place
      .get('fields')
      .misplaced('The rows of a pipeline come with their columns. Remove "fields"; a "select" step keeps some.');
  }
  const whyNoLookup = upstream?.input.changes
    ? `The rows of ${upstream.input.source.label} change, and one that was looked up could not be taken back after a refresh. Put the lookup in the steps upstream, or read the table as a pipeline and use "join".`
    : undefined;
  const { steps, scope } = await planSteps(place.get('steps'), upstream?.scope ?? Scope.lost, { folder, whyNoLookup });
  const edge = upstream?.input.edge ?? null;
  const time = planTime(place.get('time'), scope, edge);
  if (!upstream || !edge) {
    const source = unavailableSource(place.get('from'), false);
    return { input: { source, edge, changes: false, fields: [], steps, time }, scope, identity: null };
  }
  const { changes } = upstream.input;
  const expressions = steps.flatMap((step) =>
    'condition' in step ? step.condition : 'value' in step ? step.value : 'list' in step ? step.list : [],
  );
  if (changes && expressions.some(readsClock)) {
    place
      .get('steps')
      .misplaced(
        `The rows of ${edge.from.name} change, and one that was made with the clock could not be taken back. Use the clock under "then".`,
      );
  }
  const names = edge.from.identity?.map((index) => edge.from.columns[index].name);
  const identity = changes && names && scope.certain && keepsIdentity(steps, names) ? names : null;
  return { input: { ...upstream.input, steps, time }, scope, identity };
}

/** An edge as it comes, with no steps and the upstream's time. */
export function edgeInput(edge: Edge): Input {
  const { name, columns, operator } = edge.from;
  const source: SourcePlan = {
    kind: 'pipeline',
    label: `pipeline ${name}`,
    identity: `pipeline ${name}`,
    format: 'json',
    open() {
      throw new Error('An edge is read from the store');
    },
  };
  const fields = columns.map(
    (column): Field => ({ ...column, from: [{ path: [column.name] }], required: false, default: null, reading: {} }),
  );
  const changes = edge.reads === 'result' && operator.output.changes;
  return { source, edge, changes, fields, steps: [], time: inheritedTime(edge) };
}

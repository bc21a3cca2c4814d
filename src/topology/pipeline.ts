import type { Step } from '../expression/expression.ts';
import { formatOfName } from '../formats/files/options.ts';
import { chooseKind } from '../plan/checking/choose-kind.ts';
import type { Place } from '../plan/checking/place.ts';
import { expectOptions, read, readOptions } from '../plan/checking/read.ts';
import type { Pipeline } from '../plan/plan.ts';
import type { SourcePlan } from '../plan/source-kind.ts';
import { sourceKinds } from '../sources/kinds.ts';
import { UsageFailure } from '../system/failure.ts';
import { planSourceList } from '../topics/source-list.ts';
import type { Column } from '../values/value.ts';
import { checkCombinations } from './combinations.ts';
import { mayReadLines, planFields } from './fields.ts';
import { type PlacedSink, planRejects, planSinks } from './outputs.ts';
import { recipeOf } from './recipe.ts';
import { metricsOptions, pipelineName, pipelineOptions } from './schema.ts';
import { planSteps } from './steps.ts';
import { planTime } from './timing.ts';
import { planWork } from './work.ts';

export interface PlacedPipeline {
  /** After a mistake it has gaps, and serves only to find more mistakes. */
  plan: Pipeline;
  place: Place;
  /** Those of rejects too. */
  sinks: PlacedSink[];
}

export async function planPipeline(
  name: string,
  place: Place,
  folder: string,
  offline: boolean,
  recall: Pipeline['recall'],
): Promise<PlacedPipeline> {
  if (!pipelineName.test(name)) {
    place.misplaced(
      `"${name}" cannot name a pipeline, since names go into URLs and Kafka groups. Use up to 100 letters, digits, dashes and underscores.`,
    );
  }
  const { shape } = pipelineOptions;
  expectOptions(place, Object.keys(shape));
  checkCombinations(place);
  const source = await planSource(place.get('from'), mayReadLines(place.get('fields')), folder, offline);
  const { fields, scope } = planFields(place.get('fields'), source?.format, folder);
  const stepped = planSteps(place.get('steps'), scope);
  const worked = await planWork(place, stepped.scope, folder);
  const result = planSteps(place.get('then'), worked.scope);
  const { columns } = result.scope;
  const identity = worked.identity && identityAfter(result.steps, worked.identity, columns);
  const aggregated = worked.work.kind === 'aggregate';
  const sinks = await planSinks(
    place.get('to'),
    result.scope.certain ? { columns, aggregated, identity } : undefined,
    folder,
  );
  const rejects = await planRejects(place.get('rejects'), folder);
  const plan: Pipeline = {
    name,
    source:
      (place.get('fields').given && source?.withFields?.(fields)) ||
      source ||
      unavailableSource(place.get('from'), true),
    upstream: [],
    fields,
    steps: stepped.steps,
    key: worked.key,
    time: planTime(place.get('time'), stepped.scope),
    work: worked.work,
    then: result.steps,
    columns,
    identity,
    triggerMs: read(place.get('trigger'), shape.trigger) ?? null,
    ttlMs: read(place.get('ttl'), shape.ttl) ?? null,
    sinks: sinks.map((sink) => sink.plan),
    rejects: { fail: rejects.fail, sinks: rejects.sinks.map((sink) => sink.plan) },
    maxMetricKeys: readOptions(place.get('metrics'), metricsOptions.shape).max_keys ?? 0,
    recipe: recipeOf(name, place, source?.format ?? 'json'),
    recall,
  };
  return { plan, place, sinks: [...sinks, ...rejects.sinks] };
}

async function planSource(
  place: Place,
  takesLines: boolean,
  folder: string,
  offline: boolean,
): Promise<SourcePlan | undefined> {
  if (!place.given) return place.misplaced('A pipeline needs a source. Add one, such as from: { topic: events }.');
  if (place.items && place.path.at(-1) === 'from') {
    return planSourceList(place, (item) => planSource(item, takesLines, folder, offline));
  }
  const unavailable = offline && !place.sound ? unavailableSource(place, takesLines) : undefined;
  return (await chooseKind(place, sourceKinds, 'source')?.plan({ takesLines }, folder)) ?? unavailable;
}

/** A source that lacks a variable. What its records are like can still be told from what is written. */
function unavailableSource(place: Place, takesLines: boolean): SourcePlan {
  const file = place.get('file').scalar?.text ?? '';
  const written = place.get('format').scalar?.text ?? (takesLines ? formatOfName(file) : undefined);
  const open = (): never => {
    throw new UsageFailure('The source needs a variable that is not set. "weir check" names it.');
  };
  const format = written === 'text' || written === 'msgpack' ? written : 'json';
  return { kind: 'unavailable', label: 'an unavailable source', identity: '', format, open };
}

function identityAfter(steps: Step[], names: string[], columns: Column[]): number[] | null {
  const keeps = (step: Step): boolean => {
    if (step.kind === 'select') return names.every((name) => step.names.includes(name));
    return step.kind === 'where' || (step.kind === 'set' && !names.includes(step.name));
  };
  return steps.every(keeps) ? names.map((name) => columns.findIndex((column) => column.name === name)) : null;
}

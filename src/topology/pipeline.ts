import type { Step } from '../expression/expression.ts';
import type { Field } from '../formats/field.ts';
import { defaultFields, fieldOptions, planField } from '../formats/field-options.ts';
import type { RecordFormat } from '../formats/records.ts';
import { sourceKinds } from '../sources/kinds.ts';
import type { SourcePlan } from '../sources/source.ts';
import { UsageFailure } from '../system/failure.ts';
import type { Column } from '../values/value.ts';
import { checkCombinations } from './combinations.ts';
import { checkingAt, chooseKind } from './kind.ts';
import { type PlacedSink, planRejects, planSinks } from './outputs.ts';
import type { Place } from './place.ts';
import type { Pipeline } from './plan.ts';
import { expectOptions, read, readNamed, readOptions } from './read.ts';
import { metricsOptions, pipelineName, pipelineOptions } from './schema.ts';
import { Scope, withoutScraps } from './scope.ts';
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

export async function planPipeline(name: string, place: Place, folder: string): Promise<PlacedPipeline> {
  if (!pipelineName.test(name)) {
    place.misplaced(
      `"${name}" cannot name a pipeline, since names go into URLs and Kafka groups. Use up to 100 letters, digits, dashes and underscores.`,
    );
  }
  const { shape } = pipelineOptions;
  expectOptions(place, Object.keys(shape));
  checkCombinations(place);
  const source = await planSource(place.get('from'), folder);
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
    source: source ?? unavailableSource(name),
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
  };
  return { plan, place, sinks: [...sinks, ...rejects.sinks] };
}

async function planSource(place: Place, folder: string): Promise<SourcePlan | undefined> {
  if (!place.given) return place.misplaced('A pipeline needs a source. Add one, such as from: { topic: events }.');
  return chooseKind(place, sourceKinds, 'source')?.plan({}, folder);
}

function unavailableSource(pipeline: string): SourcePlan {
  const open = (): never => {
    throw new UsageFailure(`The source of ${pipeline} needs a variable that is not set. "weir check" names it.`);
  };
  return { kind: 'unavailable', label: 'unavailable', identity: '', format: 'json', open };
}

function planFields(place: Place, format: RecordFormat | undefined, folder: string): { fields: Field[]; scope: Scope } {
  const columnsOf = (fields: Field[]): Column[] => fields.map(({ name, type }) => ({ name, type }));
  if (!place.given) {
    const fields = defaultFields(format ?? 'json');
    return { fields, scope: format ? new Scope(columnsOf(fields)) : Scope.lost };
  }
  const entries = readNamed(place, '{ city: string, temp: double }');
  const fields: Field[] = [];
  const doubtful: string[] = [];
  for (const [name, entry] of withoutScraps(entries ?? [])) {
    const options = read(entry, fieldOptions, entry.get('type').scalar?.text === 'json' ? 'typed' : 'text');
    const field = options === undefined ? undefined : planField(name, options, checkingAt(entry, folder));
    if (field) fields.push(field);
    else doubtful.push(name);
  }
  return { fields, scope: entries ? new Scope(columnsOf(fields), doubtful) : Scope.lost };
}

function identityAfter(steps: Step[], names: string[], columns: Column[]): number[] | null {
  const keeps = (step: Step): boolean => {
    if (step.kind === 'select') return names.every((name) => step.names.includes(name));
    return step.kind === 'where' || (step.kind === 'set' && !names.includes(step.name));
  };
  return steps.every(keeps) ? names.map((name) => columns.findIndex((column) => column.name === name)) : null;
}

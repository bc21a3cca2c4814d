import { defaultOperatorKind, operatorKinds } from '../../actors/kinds.ts';
import type { OperatorPlanning, PlannedOperator } from '../../actors/operator-kind.ts';
import { planKey } from '../plan/checking/columns.ts';
import type { Place } from '../plan/checking/place.ts';
import { expectOptions, read, readOptions } from '../plan/checking/read.ts';
import { Scope } from '../plan/checking/scope.ts';
import type { Edge, Input, Pipeline } from '../plan/plan.ts';
import { checkCombinations, checkPlanned } from './combinations.ts';
import { edgeInput, planEdgeInput, planSourceInput } from './input.ts';
import { type PlacedSink, planRejects, planSinks } from './outputs.ts';
import { definitionOf, recipeOf } from './recipe.ts';
import { metricsOptions, pipelineName, pipelineOptions } from './schema.ts';
import { keepsIdentity, planSteps } from './steps.ts';

export interface PlacedPipeline {
  /** After a mistake it has gaps, and serves only to find more mistakes. */
  plan: Pipeline;
  place: Place;
  /** Those of rejects too. */
  sinks: PlacedSink[];
  /** Of its rows after `then`. */
  scope: Scope;
  /** The entries of its stored definition: those of the pipelines that it reads directly, then its own. */
  definitions: Set<string>;
}

export interface PipelineContext {
  folder: string;
  offline: boolean;
  /** Whether another pipeline reads it directly. */
  isRead: boolean;
  /** Plans the pipeline that `place` names. Undefined after a mistake. */
  upstream(place: Place): Promise<PlacedPipeline | undefined>;
  recall(name: string, recipe: string): Promise<Pipeline>;
}

export async function planPipeline(name: string, place: Place, context: PipelineContext): Promise<PlacedPipeline> {
  const { folder, offline } = context;
  if (!pipelineName.test(name)) {
    place.misplaced(
      `"${name}" cannot name a pipeline, since names go into URLs and Kafka groups. Use up to 100 letters, digits, dashes and underscores.`,
    );
  }
  const { shape } = pipelineOptions;
  expectOptions(place, Object.keys(shape));
  const definitions = new Set<string>();
  const readPipeline = async (at: Place, reads: (from: Pipeline) => Edge['reads']) => {
    const upstream = await context.upstream(at);
    if (!upstream?.scope.certain) return undefined;
    for (const definition of upstream.definitions) definitions.add(definition);
    return { input: edgeInput({ from: upstream.plan, reads: reads(upstream.plan) }), scope: upstream.scope };
  };
  const isEdge = place.get('from').entries?.has('pipeline') ?? false;
  const {
    input,
    scope,
    identity: inputIdentity,
  } = isEdge
    ? await planEdgeInput(place, await readPipeline(place.get('from', 'pipeline'), () => 'result'), folder)
    : await planSourceInput(place, folder, offline);
  checkCombinations(place, {
    isRead: context.isRead,
    inheritsWatermark: isEdge && (!input.edge || input.time.delayMs !== null),
  });
  const planning: OperatorPlanning = {
    place,
    folder,
    input,
    scope,
    identity: inputIdentity,
    key: planKey(place.get('key'), scope),
    readPipeline: async (at, reads): Promise<Input | undefined> => (await readPipeline(at, reads))?.input,
  };
  const { operator, key = planning.key ?? [], right = null, ...planned } = await planOperator(planning, isEdge);
  const result = await planSteps(place.get('then'), planned.scope ?? new Scope(operator.output.columns), {
    folder,
    whyNoLookup:
      'A lookup goes under "steps", before the key. To add columns to a result, read the table as a pipeline and use "join".',
  });
  const { columns } = result.scope;
  const names = operator.output.identity;
  const identity =
    names && keepsIdentity(result.steps, names)
      ? names.map((each) => columns.findIndex((column) => column.name === each))
      : null;
  const ttlMs = read(place.get('ttl'), shape.ttl) ?? null;
  const { window, output } = operator;
  const closesWindows = window !== null && (input.time.delayMs !== null || !output.changes);
  const rows = {
    columns,
    aggregated: operator.shows === 'result',
    identity,
    canCarry: operator.shows === null && !isEdge,
    forgets: closesWindows ? ('keep' as const) : ttlMs === null ? undefined : ('ttl' as const),
    zone: (window && 'zone' in window && window.zone) || undefined,
  };
  const sinks = await planSinks(place.get('to'), result.scope.certain ? rows : undefined, folder);
  const rejects = await planRejects(place.get('rejects'), folder);
  const plan: Pipeline = {
    ...input,
    name,
    time: { ...input.time, ordered: operator.delivery === 'ordered' },
    right,
    upstream: [],
    writers: [],
    key,
    operator,
    then: result.steps,
    columns,
    identity,
    triggerMs: read(place.get('trigger'), shape.trigger) ?? null,
    ttlMs,
    sinks: sinks.map((sink) => sink.plan),
    rejects: { fail: rejects.fail, sinks: rejects.sinks.map((sink) => sink.plan) },
    maxMetricKeys: readOptions(place.get('metrics'), metricsOptions.shape).max_keys ?? 0,
    recipe: recipeOf(definitions.add(definitionOf(name, place, isEdge ? null : input.source))),
    recall: (recipe) => context.recall(name, recipe),
  };
  if (result.scope.certain) checkPlanned(place, plan, input.time.ordered);
  return { plan, place, sinks: [...sinks, ...rejects.sinks], scope: result.scope, definitions };
}

/** After a mistake it gives a stand-in whose columns are in doubt, so that no other mistake follows from it. */
async function planOperator(planning: OperatorPlanning, isEdge: boolean): Promise<PlannedOperator> {
  const { place, input } = planning;
  const kind = operatorKinds.find(({ name }) => place.get(name).given);
  const isInDoubt = kind ? isEdge && !input.edge : place.get('key').given || place.get('window').given;
  const planned = isInDoubt ? undefined : await (kind ?? defaultOperatorKind).plan(planning);
  return planned ?? { ...((await defaultOperatorKind.plan(planning)) as PlannedOperator), key: [], scope: Scope.lost };
}

// Shards write their edge at their own pace, so in a cluster only each key's rows keep their order. Where a reader's
// result depends on more than that, the pipeline that it reads is given one shard, and so the order of one machine.
import type { JoinPlan } from '../../actors/join/join.ts';
import { edgeAncestorsOf, type Input, inputsOf, type Pipeline } from '../plan/plan.ts';
import { isStateless } from './chains.ts';
import type { PlacedPipeline } from './pipeline.ts';
import { keepsIdentity } from './steps.ts';

/** These break ties by the rows' positions. */
const orderedCalls = ['first', 'last', 'min_by', 'max_by', 'collect_list'];

/** Sets `isUnsplit`. `ordered` has each pipeline after those that it reads. */
export function keepOrderForReaders(
  ordered: readonly Pipeline[],
  placed: readonly PlacedPipeline[],
  shards: number,
): void {
  for (const reader of ordered.toReversed()) {
    for (const input of inputsOf(reader)) {
      const { edge } = input;
      // Changes add up in any order, and a table's versions keep their positions.
      if (!edge || input.changes || edge.reads === 'versions' || edge.from.isUnsplit) continue;
      const remedy = remedyFor(reader, input, ordered);
      if (remedy === undefined) continue;
      edge.from.isUnsplit = true;
      if (shards === 1) continue;
      placed
        .find(({ plan }) => plan === edge.from)
        ?.place.warn(
          `${edge.from.name} runs on one shard, since ${reader.name} depends on the order of all its rows.${remedy && ` ${remedy}`}`,
        );
    }
  }
}

/** Undefined if the pipeline behind `input` may have several shards. Otherwise advice, which may be empty. */
function remedyFor(reader: Pipeline, input: Input, all: readonly Pipeline[]): string | undefined {
  const { delivery } = reader.operator;
  const hasTimers = (each: Pipeline): boolean =>
    each.operator.timers !== 'none' && (each === reader || edgeAncestorsOf(each).has(reader));
  if (!input.time.isInherited && (input.time.delayMs !== null || all.some(hasTimers)))
    return `To spread it, set "time" at the head of the chain, and remove it from ${reader.name}.`;
  const keyed = nearestKeyed(input);
  // Through steps alone rows keep their positions, which order them for all but a reader that takes them as they come.
  if (!keyed) {
    if (delivery === 'merged')
      return `To spread it, give ${reader.name} time: { ordered: true }, or let it read the source.`;
    return isStateless(reader) && reader.isUnsplit ? '' : undefined;
  }
  if (reader.isUnsplit && delivery !== 'combined') return '';
  const key = orderedKeyOf(reader, input);
  if (!key || (keyed.keepsKey && keyed.plan.key.every(({ name }) => key.includes(name)))) return undefined;
  const names = keyed.plan.key.map(({ name }) => name).join(' and ');
  return `It is spread when the key of ${reader.name} has ${names}, unchanged.`;
}

/** The columns within whose values the order of an input's rows matters to the reader. Undefined if it does not. */
function orderedKeyOf({ operator, key, right }: Pipeline, input: Input): string[] | undefined {
  if (right) {
    // Of a join's rows, only those that an as-of join chooses among can tie.
    const { asOf, on } = operator as JoinPlan;
    return asOf && input === right ? on.map((pair) => pair.right) : undefined;
  }
  const { kind, delivery, calls } = operator;
  const takesEach = delivery === 'merged' || delivery === 'ordered';
  const matters = takesEach || kind === 'table' || calls.some(({ name }) => orderedCalls.includes(name));
  return matters ? key.map(({ name }) => name) : undefined;
}

/** The pipeline with state whose rows reach an input through steps alone, and whether those leave its key as it is. */
function nearestKeyed(input: Input): { plan: Pipeline; keepsKey: boolean } | undefined {
  const steps = [...input.steps];
  for (let plan = input.edge?.from; plan; plan = plan.edge?.from) {
    steps.push(...plan.then);
    if (!isStateless(plan)) {
      return {
        plan,
        keepsKey: keepsIdentity(
          steps,
          plan.key.map(({ name }) => name),
        ),
      };
    }
    steps.push(...plan.steps);
  }
  return undefined;
}

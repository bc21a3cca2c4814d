import { columnsAfter } from '../expression/steps.ts';
import { looseName } from '../formats/fields/path.ts';
import { inputsOf, type Pipeline } from '../plan/plan.ts';
import { feeds } from './graph.ts';
import type { PlacedPipeline } from './pipeline.ts';

/** An update that is counted again changes none of these. */
const repeatableCalls = ['min', 'max', 'first', 'last', 'min_by', 'max_by', 'count_distinct', 'approx_count_distinct'];

export const isStateless = ({ operator }: Pipeline): boolean => operator.shows === null;

const readsDirectly = (reader: Pipeline, upstream: Pipeline): boolean =>
  inputsOf(reader).some(({ edge }) => edge?.from === upstream);

/** Whether it takes each update of a row for another row. A table replaces the row, and an actor is meant to see each. */
function countsUpdates({ operator: { kind, calls }, right }: Pipeline): boolean {
  return right !== null || kind === 'top' || calls.some(({ name }) => !repeatableCalls.includes(name));
}

/** Warns of the chains through topics and files that run, but cannot give what their user expects. */
export function checkChains(pipelines: readonly PlacedPipeline[]): void {
  for (const { plan: reader, place } of pipelines) {
    const takers = takersOf(reader, pipelines);
    for (const { plan: writer, sinks } of pipelines.filter(({ plan }) => reader.writers.includes(plan.name))) {
      const sink = sinks.find(({ plan }) => writer.sinks.includes(plan) && feeds(plan, reader.source));
      if (!sink) continue;
      const counter = writer.operator.output.changes && takers.find(countsUpdates);
      if (counter) {
        place
          .get('from')
          .warn(
            `${writer.name} writes a row again each time it changes, and ${counter.name} counts every one. ` +
              `To count each row once, as it stands now, write from: { pipeline: ${writer.name} } and remove "fields".`,
          );
      }
      const losesTime = isStateless(writer) && writer.source.topic !== undefined && sink.plan.topic !== undefined;
      const timed = takers.find(
        ({ operator, time }) => operator.usesTime && operator.timers !== 'silent' && time.kind === 'record',
      );
      if (losesTime && timed && !sink.place.get('time').given) {
        sink.place.warn(
          `${timed.name} tells time by these messages, and they get the time at which they are written. ` +
            "To keep the source's, add time: $time to this sink.",
        );
      }
    }
  }
}

/** The pipelines with state that get the records of `reader`'s source: itself, or those behind steps alone. */
function takersOf(reader: Pipeline, pipelines: readonly PlacedPipeline[]): Pipeline[] {
  const reached = new Set([reader]);
  for (const passer of reached) {
    if (!isStateless(passer)) continue;
    for (const { plan } of pipelines) if (plan.upstream.includes(passer.name)) reached.add(plan);
  }
  return [...reached].filter((each) => !isStateless(each));
}

/**
 * Has a pipeline of steps alone merge its partitions by time, where a reader depends on the order of its rows. Read one
 * partition after another, a backlog would reach that reader far out of order, and be late there.
 * `ordered` has each pipeline after those that it reads. In a cluster merging takes all rows through one shard, so there
 * it is done only for direct readers.
 */
export function mergeForReaders(
  ordered: readonly Pipeline[],
  placed: readonly PlacedPipeline[],
  inCluster = false,
): void {
  /** By pipeline: the column by which it needs its input in order, or null for the rows' own time. */
  const needs = new Map<Pipeline, string | null>();
  for (const plan of ordered.toReversed()) {
    if (!isStateless(plan)) {
      if (plan.operator.usesTime) needs.set(plan, plan.time.field);
      continue;
    }
    // An edge keeps each partition's watermark apart, so only a reader that takes rows as they come needs them merged.
    const dependsOnOrder = (reader: Pipeline): boolean =>
      (!inCluster && reader.writers.includes(plan.name)) ||
      (readsDirectly(reader, plan) && (isStateless(reader) || reader.operator.delivery === 'merged'));
    const reader = [...needs.keys()].findLast(dependsOnOrder);
    const isRead = ordered.some((each) => readsDirectly(each, plan));
    if (!reader && (plan.time.field === null || isRead || inCluster)) continue;
    const wanted = reader && needs.get(reader);
    const field = plan.time.field ?? (reader && wanted ? sameColumn(plan, reader, wanted) : undefined);
    needs.set(plan, field ?? null);
    if (plan.edge) continue;
    plan.operator = { ...plan.operator, delivery: 'merged' };
    const lendsTime = ordered.some((each) => readsDirectly(each, plan) && each.time.field === null);
    if (field && plan.time.field === null && !lendsTime) plan.time = { ...plan.time, mergeField: field };
    if (reader && wanted && !field && reader.time.delayMs !== null && plan.source.topic !== undefined) {
      placed
        .find((each) => each.plan === plan)
        ?.place.warn(
          `${reader.name} tells time by ${wanted}, which is no timestamp column here, so a backlog on several partitions can ` +
            'reach it out of order and be late. Declare that field as a timestamp, and name it in time: { field }.',
        );
    }
  }
}

/** The timestamp column of `writer` that `reader` has under this name. */
function sameColumn(writer: Pipeline, reader: Pipeline, name: string): string | undefined {
  const paths = reader.fields
    .find((field) => field.name === name)
    ?.from.flatMap((from) => ('path' in from ? from.path.join('.') : []));
  const isWanted = (column: string): boolean => paths?.some((path) => looseName(path) === looseName(column)) ?? false;
  return columnsAfter(writer.steps, writer.fields).find(
    (column) => column.type.kind === 'timestamp' && isWanted(column.name),
  )?.name;
}

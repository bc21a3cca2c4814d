import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { fitted } from '../../engine/edits/apply.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { readerName } from '../../engine/state/edge-log.ts';
import { fingerprintOf, signatureOf } from '../../engine/state/fingerprint.ts';
import { sinkBindingsOf } from '../../engine/state/outbox.ts';
import { columnsAfter } from '../../expression/steps.ts';
import { type Input, inputsOf, type Pipeline, shardsOf } from '../../plan/plan.ts';
import { formatVersion } from '../../store/layout.ts';
import { systemClock } from '../../system/clock.ts';
import { stringifyJson } from '../../values/json-text.ts';
import { digest } from '../../values/key.ts';
import { typeName } from '../../values/value.ts';
import type { EditContext } from '../options.ts';
import { countPartitions, sourceIdentityOf } from '../source/partitions.ts';
import type { Entry, Manifest } from './manifest.ts';

type Topology = Pick<EditContext, 'pipelines' | 'shards'>;

const sinksOf = (plan: Pipeline): string[] =>
  sinkBindingsOf(plan)
    .map(({ outbox }) => `${outbox.mode} ${outbox.id}`)
    .sort();

/** Equal for two pipelines only if their tasks are interchangeable. It covers no secret and no local setting. */
export function pipelineDigestOf(plan: Pipeline): string {
  return digest(
    JSON.stringify([plan.recipe, fingerprintOf(plan, sourceIdentityOf(plan)), sinksOf(plan), plan.rejects.fail]),
  );
}

export function topologyDigestOf({ pipelines, shards }: Topology): string {
  return digest(JSON.stringify([shards, pipelines.map((plan) => [plan.name, pipelineDigestOf(plan)]).sort()]));
}

export function rowShapeOf(plan: Pipeline): string {
  const { delivery, calls, fingerprint } = plan.operator;
  const generation = fitted(blankGeneration, plan, fingerprintOf(plan, ''), null);
  if (new CompiledPipeline(plan, generation, systemClock).operator.combiner?.().shuffling) return '';
  const columnsOf = ({ steps, fields }: Input): string[][] =>
    columnsAfter(steps, fields).map(({ name, type }) => [name, typeName(type)]);
  // An operator that combines rows is sent the values that it asks for.
  const asked = delivery === 'combined' ? [calls.map(signatureOf), stringifyJson(fingerprint)] : [];
  return digest(JSON.stringify([...inputsOf(plan).flatMap(columnsOf), ...asked]));
}

function mergingOf({ operator, time }: Pipeline): Entry['merging'] {
  return operator.shows === null
    ? { isMerged: operator.delivery === 'merged', field: time.mergeField ?? null }
    : undefined;
}

export const mergesAlike = (entry: Entry, plan: Pipeline): boolean =>
  isDeepStrictEqual(entry.merging ?? null, mergingOf(plan) ?? null);

function readersOf({ name }: Pipeline, pipelines: readonly Pipeline[]): string[] {
  const inputsOn = (reader: Pipeline): string[] =>
    inputsOf(reader).flatMap(({ edge }, input) => (edge?.from.name === name ? readerName(reader.name, input) : []));
  return pipelines.flatMap(inputsOn).sort();
}

/** The pipeline of one of `Entry.readers`. */
export const pipelineOfReader = (reader: string): string => reader.split('/')[0];

export function withReaders(entry: Entry, readers: string[]): Entry {
  return { ...entry, readers, isRead: readers.length > 0 };
}

export function matchesEntry(entry: Entry | undefined, plan: Pipeline, { pipelines, shards }: Topology): boolean {
  return (
    entry?.format === formatVersion &&
    entry.fingerprint === pipelineDigestOf(plan) &&
    entry.shards === shardsOf(plan, shards) &&
    mergesAlike(entry, plan) &&
    String(entry.readers) === String(readersOf(plan, pipelines))
  );
}

/** Whether the manifest stands for this topology, or for a rebuild towards it that `--carry` does not cut short. */
export function matchesManifest({ entries, overview }: Manifest, context: Topology, carry: readonly string[]): boolean {
  const { rebuild } = overview;
  if (!rebuild) return context.pipelines.every((plan) => matchesEntry(entries.get(plan.name), plan, context));
  return rebuild.topology === topologyDigestOf(context) && carry.every((name) => rebuild.carry.includes(name));
}

export const blankGeneration = { id: 1, slots: [], nextSlot: 0, tracksSilence: true };

/** What an entry says of its own source. */
export async function sourceOf(
  plan: Pipeline,
  context: EditContext,
): Promise<Pick<Entry, 'source' | 'firstPartitions'>> {
  return { source: plan.source.topic ?? '', firstPartitions: await countPartitions(context, plan) };
}

/** The entry of a pipeline that has no state. It has yet to be given its topics. */
export async function firstEntry(plan: Pipeline, context: EditContext): Promise<Entry> {
  const topicIds = { deltas: null, changelog: null, board: null };
  const blank = { id: randomUUID(), topicIds, revision: 0, generation: blankGeneration, tables: '', fillTurn: 0 };
  return nextEntry({ ...blank, ...(await sourceOf(plan, context)) }, plan, context, null);
}

type Lasting = 'id' | 'source' | 'topicIds' | 'firstPartitions' | 'revision' | 'tables' | 'fillTurn';

/** The entry after an edit, with as much of the generation as fits. New aggregates count from `sinceMs`. */
export function nextEntry(
  before: Pick<Entry, Lasting | 'hasHadTtl' | 'ranInFormat1'> & { format?: number } & {
    generation: Parameters<typeof fitted>[0];
  },
  plan: Pipeline,
  { pipelines, shards, clock }: EditContext,
  sinceMs: number | null,
): Entry {
  const generation = fitted(before.generation, plan, fingerprintOf(plan, sourceIdentityOf(plan)), sinceMs);
  const stamp = new CompiledPipeline(plan, generation, clock).tableFingerprint;
  const tables = digest(JSON.stringify([stamp, sinksOf(plan).filter((sink) => sink.startsWith('table'))]));
  const entry = {
    ...before,
    format: formatVersion,
    name: plan.name,
    shards: shardsOf(plan, shards),
    inputShards: inputsOf(plan).map(({ edge }) => edge && shardsOf(edge.from, shards)),
    revision: before.revision + 1,
    fingerprint: pipelineDigestOf(plan),
    generation,
    hasHadTtl: plan.ttlMs !== null || (before.format === 1 ? before.generation.tracksSilence : before.hasHadTtl),
    ranInFormat1: before.format === 1 || before.ranInFormat1,
    rowShape: rowShapeOf(plan),
    merging: mergingOf(plan),
    stamp,
    sinks: sinkBindingsOf(plan).map(({ outbox: { id, mode } }) => ({ id, mode })),
    tables,
    fillTurn: before.fillTurn + Number(tables !== before.tables),
  };
  return withReaders(entry, readersOf(plan, pipelines));
}

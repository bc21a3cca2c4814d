import { randomUUID } from 'node:crypto';
import { fitted } from '../../engine/edits/apply.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { fingerprintOf } from '../../engine/state/fingerprint.ts';
import { sinkBindingsOf } from '../../engine/state/outbox.ts';
import { columnsAfter } from '../../expression/steps.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { formatVersion } from '../../store/layout.ts';
import type { Clock } from '../../system/clock.ts';
import { digest } from '../../values/key.ts';
import { typeName } from '../../values/value.ts';
import type { Entry } from './manifest.ts';

/** As on one machine. */
export const sourceIdentityOf = ({ source }: Pipeline): string => `Kafka topic ${source.topic}`;

const sinksOf = (plan: Pipeline): string[] =>
  sinkBindingsOf(plan)
    .map(({ outbox }) => `${outbox.mode} ${outbox.id}`)
    .sort();

/** Equal for two pipelines only if their tasks can stand in for each other. It holds no secret and nothing local. */
export function pipelineDigestOf(plan: Pipeline): string {
  return digest(
    JSON.stringify([plan.recipe, fingerprintOf(plan, sourceIdentityOf(plan)), sinksOf(plan), plan.rejects.fail]),
  );
}

export function rowShapeOf({ work, steps, fields }: Pipeline): string {
  if (work.kind === 'aggregate') return '';
  return digest(JSON.stringify(columnsAfter(steps, fields).map(({ name, type }) => [name, typeName(type)])));
}

export function firstEntry(
  plan: Pipeline,
  home: Pick<Entry, 'source' | 'shards' | 'topicIds' | 'firstPartitions'>,
  clock: Clock,
): Entry {
  const generation = { id: 1, slots: [], nextSlot: 0, tracksSilence: true };
  const blank = { ...home, id: randomUUID(), revision: 0, generation, tables: '', fillTurn: 0 };
  return nextEntry(blank, plan, clock);
}

type Lasting = 'id' | 'source' | 'shards' | 'topicIds' | 'firstPartitions' | 'revision' | 'tables' | 'fillTurn';

/** Keeps what fits of the state. */
export function nextEntry(
  before: Pick<Entry, Lasting> & { generation: Parameters<typeof fitted>[0] },
  plan: Pipeline,
  clock: Clock,
): Entry {
  const sinceMs = before.revision === 0 ? null : clock.now();
  const generation = fitted(before.generation, plan, fingerprintOf(plan, sourceIdentityOf(plan)), sinceMs);
  const tableSinks = sinksOf(plan).filter((sink) => sink.startsWith('table'));
  const tables = digest(JSON.stringify([new CompiledPipeline(plan, generation, clock).tableFingerprint, tableSinks]));
  return {
    ...before,
    format: formatVersion,
    name: plan.name,
    revision: before.revision + 1,
    fingerprint: pipelineDigestOf(plan),
    generation,
    rowShape: rowShapeOf(plan),
    tables,
    fillTurn: before.fillTurn + Number(tables !== before.tables),
  };
}

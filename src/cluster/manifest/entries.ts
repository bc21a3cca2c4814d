import { randomUUID } from 'node:crypto';
import { fitted } from '../../engine/edits/apply.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { fingerprintOf } from '../../engine/state/fingerprint.ts';
import { sinkBindingsOf } from '../../engine/state/outbox.ts';
import { columnsAfter } from '../../expression/steps.ts';
import { type Input, inputsOf, type Pipeline } from '../../plan/plan.ts';
import { formatVersion } from '../../store/layout.ts';
import type { Clock } from '../../system/clock.ts';
import { digest } from '../../values/key.ts';
import { typeName } from '../../values/value.ts';
import { sourceIdentityOf } from '../source/partitions.ts';
import type { Entry } from './manifest.ts';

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

export function rowShapeOf(plan: Pipeline): string {
  if (plan.operator.kind === 'aggregate' && !plan.changes) return '';
  const columnsOf = ({ steps, fields }: Input): string[][] =>
    columnsAfter(steps, fields).map(({ name, type }) => [name, typeName(type)]);
  return digest(JSON.stringify(inputsOf(plan).flatMap(columnsOf)));
}

export function firstEntry(
  plan: Pipeline,
  placement: Pick<Entry, 'source' | 'shards' | 'isRead' | 'topicIds' | 'firstPartitions' | 'firstFolds'>,
  clock: Clock,
): Entry {
  const generation = { id: 1, slots: [], nextSlot: 0, tracksSilence: true };
  const blank = { ...placement, id: randomUUID(), revision: 0, generation, tables: '', fillTurn: 0 };
  return nextEntry(blank, plan, clock);
}

type Lasting = 'id' | 'source' | 'shards' | 'topicIds' | 'firstPartitions' | 'revision' | 'tables' | 'fillTurn';

/** The manifest entry after an edit, with as much of the old generation as fits the new plan. */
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

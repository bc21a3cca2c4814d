import { read, type Store, type Transaction } from '../../store/store.ts';
import type { Bytes } from '../../values/key.ts';
import { Batch } from '../commit/batch.ts';
import { newGenerationId, type PipelineRecord, putRecord, recordOf } from '../state/catalog.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { edgeLogAt } from '../state/edge-log.ts';

const actorsPerCommit = 50_000;

/**
 * Gives a pipeline an edge for its readers, unless it has one. A changing result is noted in it as sent, since readers
 * take that from there, and later changes take it back. It goes on after a crash.
 */
export async function openEdge(store: Store, compiled: CompiledPipeline, stop: AbortSignal): Promise<void> {
  const { name } = compiled.plan;
  const isOpen = (): boolean => read(store, (view) => recordOf(view, name)?.edge?.fillFrom === null);
  while (!stop.aborted && !isOpen()) await store.write((transaction) => fillSome(transaction, compiled));
}

async function fillSome(transaction: Transaction, compiled: CompiledPipeline): Promise<void> {
  const record = recordOf(transaction, compiled.plan.name) as PipelineRecord;
  const edge = record.edge ?? { id: newGenerationId(transaction), stamp: compiled.tableFingerprint, fillFrom: '' };
  const { output, actors, state, checkpoint, yielder } = new Batch(transaction, {
    compiled,
    cache: undefined,
    bindings: [],
    maxWatched: 0,
    edge: { log: edgeLogAt(edge.id), sends: 'none' },
    readTimeMs: -Infinity,
    steadyNowMs: compiled.clock.now(),
  });
  let fillFrom: Bytes | null = null;
  let left = actorsPerCommit;
  for (const actor of compiled.plan.operator.output.changes ? actors.from(edge.fillFrom ?? '') : []) {
    if (left-- === 0 || !output.hasRoom) {
      fillFrom = actor.address;
      break;
    }
    output.resend(state, actor, checkpoint.expiredMs);
    if (yielder.due()) await yielder.yield();
  }
  output.edge?.close(compiled, state, checkpoint, true);
  putRecord(transaction, { ...record, edge: { ...edge, fillFrom } });
}

import { reorderRows, storedRowColumns } from '../../engine/edits/apply.ts';
import { openEdge } from '../../engine/edits/open-edge.ts';
import { type PipelineRecord, putRecord, recordOf } from '../../engine/state/catalog.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { edgeLogAt } from '../../engine/state/edge-log.ts';
import { SegmentBuilder } from '../../engine/state/segment.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { read, type Store } from '../../store/store.ts';
import type { Bytes } from '../../values/key.ts';
import { edgeMessages } from '../edge/edge-batch.ts';
import { readLatest } from '../latest.ts';
import { allOf } from '../names.ts';
import { fenceAsMember } from '../tasks/fence.ts';
import type { TaskContext } from '../tasks/task.ts';

/** No shard has a generation or an edge with this id. */
const scratchEdgeId = 2;

/**
 * Writes the rows of one shard's changing result to the edge of a history. They are the rows that the shard will note
 * as sent when it goes on, so its later changes take back just these. `copy` is a scratch copy of the shard.
 */
export async function sendResult(history: TaskContext, shard: number, copy: Store, signal: AbortSignal): Promise<void> {
  const { plan, entry, names, clusterLog, clock } = history;
  const compiled = new CompiledPipeline(plan, entry.generation, clock);
  const { live } = read(copy, (view) => recordOf(view, plan.name)) as PipelineRecord;
  const rowColumns = await storedRowColumns(compiled, live);
  await copy.write((transaction) => {
    const edge = { id: scratchEdgeId, stamp: '', fillFrom: '' };
    putRecord(transaction, { name: plan.name, live: entry.generation, next: null, edge });
    reorderRows(transaction, compiled, rowColumns);
  });
  await openEdge(copy, compiled, signal);
  signal.throwIfAborted();

  const [log, board, key] = [edgeLogAt(scratchEdgeId), names.topics.board, `sent:${shard}`];
  const topics = [allOf(board), { topic: names.edge.name, partitions: [shard] }];
  const transactor = await fenceAsMember(history, { id: names.named(`history.${shard}`), topics });
  try {
    const stored = (await readLatest(clusterLog, board.name, { until: 'written', signal })).get(key);
    // The cursor is committed with the rows, and is null after the last.
    for (let cursor = stored ? unpack<Bytes | null>(stored) : ''; cursor !== null; signal.throwIfAborted()) {
      const rows = new SegmentBuilder();
      const head = read(copy, (view) => {
        for (const { key: id, value } of log.allSent(view, cursor ?? '')) {
          for (const row of value) rows.addChange(row, 1);
          cursor = `${id}\0`;
          if (rows.isFull) break;
        }
        return log.head(view);
      });
      if (!rows.isFull) cursor = null;
      const progress = {
        watermarkMs: cursor === null ? head.watermarkMs : -Infinity,
        origins: head.origins,
        readTimeMs: -Infinity,
      };
      const segments = rows.count > 0 ? [rows.take(null, -Infinity)] : [];
      await transactor.commit(
        new Map([
          [names.edge.name, new Map([[shard, edgeMessages(segments, progress)]])],
          [board.name, new Map([[0, [{ key, value: packToKeep(cursor) }]]])],
        ]),
      );
    }
  } finally {
    await transactor.close();
  }
}

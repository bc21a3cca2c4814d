import type { Pipeline } from '../../plan/plan.ts';
import type {
  BatchSinkPlan,
  BatchWriter,
  Delivery,
  OutboxBatch,
  Receipt,
  SinkContext,
  SinkPlan,
} from '../../plan/sink.ts';
import { packToKeep } from '../../store/packing.ts';
import { digest } from '../../values/key.ts';
import type { TaskContext } from './task.ts';

const clearedWithinMs = 10_000;

/**
 * The pipeline, with sinks that one shard among others can write. Each shard is a writer of its own, so a sink knows
 * a former owner's outbox batches for repeats, as it does after a crash.
 */
export function withSharedSinks(context: TaskContext, shard: number, isOwned: () => boolean): Pipeline {
  const { plan, entry } = context;
  const checkOwned = (): void => {
    if (!isOwned()) throw new Error(`this instance is not sure that it still owns shard ${shard}`);
  };
  const shared = (sink: SinkPlan): BatchSinkPlan => {
    if (sink.takes !== 'batches') throw new Error(`A cluster cannot write to ${sink.id}`);
    const open = async (sinkContext: SinkContext): Promise<BatchWriter> => {
      checkOwned();
      const writer = await sink.open({ ...sinkContext, fill: { table: entry.id, turn: entry.fillTurn } });
      const write = (delivery: Delivery): Promise<Receipt> => {
        checkOwned();
        return writer.write(delivery);
      };
      return {
        write: (delivery) =>
          sink.mode === 'table' ? writeTable(context, shard, sinkContext, delivery, write) : write(delivery),
        close: () => writer.close(),
      };
    };
    return { ...sink, open };
  };
  return {
    ...plan,
    sinks: plan.sinks.map(shared),
    rejects: { ...plan.rejects, sinks: plan.rejects.sinks.map(shared) },
  };
}

/** Every shard begins to fill a table by emptying it. The first does, and says so; the others only wait for that. */
async function writeTable(
  { clusterLog, board, names, entry }: TaskContext,
  shard: number,
  { sinkId, signal }: SinkContext,
  delivery: Delivery,
  write: (delivery: Delivery) => Promise<Receipt>,
): Promise<Receipt> {
  const [first] = delivery.batches;
  if (!first.clear) return write(delivery);
  const key = `cleared:${entry.id}:${entry.fillTurn}:${digest(sinkId)}`;
  if (shard === 0) {
    const receipt = await write(delivery);
    const transactor = await clusterLog.transactor(names.clearer(sinkId));
    const word = new Map([[names.topics.board.name, new Map([[0, [{ key, value: packToKeep(true) }]]])]]);
    await transactor.commit(word).finally(() => transactor.close());
    return receipt;
  }
  if (!(await board.until(() => board.get(key), clearedWithinMs, signal))) {
    throw new Error('it waits for shard 0 to empty the table');
  }
  function* uncleared(): Generator<OutboxBatch> {
    for (const parcel of delivery.batches) yield { ...parcel, clear: false };
  }
  return write({ ...delivery, batches: { [Symbol.iterator]: uncleared } });
}

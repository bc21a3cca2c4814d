import type { Delivery, Parcel, ParcelSinkPlan, ParcelWriter, Receipt, SinkContext, SinkPlan } from '../sinks/sink.ts';
import { packToKeep } from '../store/packing.ts';
import type { Pipeline } from '../topology/plan.ts';
import { digest } from '../values/key.ts';
import type { TaskContext } from './task.ts';

const clearedWithinMs = 10_000;

/**
 * The pipeline, with sinks that one shard among others can write. Each shard is a writer of its own, so a sink knows
 * a former owner's parcels for repeats, as it does after a crash.
 */
export function withSharedSinks(context: TaskContext, shard: number, isOwned: () => boolean): Pipeline {
  const { plan, entry } = context;
  const checkOwned = (): void => {
    if (!isOwned()) throw new Error(`this instance is not sure that it still owns shard ${shard}`);
  };
  const shared = (sink: SinkPlan): ParcelSinkPlan => {
    if (sink.takes !== 'parcels') throw new Error(`A cluster cannot write to ${sink.id}`);
    const open = async (sinkContext: SinkContext): Promise<ParcelWriter> => {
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
  { backbone, board, names, entry }: TaskContext,
  shard: number,
  { sinkId, signal }: SinkContext,
  delivery: Delivery,
  write: (delivery: Delivery) => Promise<Receipt>,
): Promise<Receipt> {
  const [first] = delivery.parcels;
  if (!first.clear) return write(delivery);
  const key = `cleared:${entry.id}:${entry.fillTurn}:${digest(sinkId)}`;
  if (shard === 0) {
    const receipt = await write(delivery);
    const transactor = await backbone.transactor(names.clearer(sinkId));
    const word = new Map([[names.topics.board.name, new Map([[0, [{ key, value: packToKeep(true) }]]])]]);
    await transactor.commit(word).finally(() => transactor.close());
    return receipt;
  }
  if (!(await board.until(() => board.get(key), clearedWithinMs, signal))) {
    throw new Error('it waits for shard 0 to empty the table');
  }
  function* uncleared(): Generator<Parcel> {
    for (const parcel of delivery.parcels) yield { ...parcel, clear: false };
  }
  return write({ ...delivery, parcels: { [Symbol.iterator]: uncleared } });
}

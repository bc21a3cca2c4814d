import type { Pipeline } from '../../plan/plan.ts';
import {
  type BatchSinkPlan,
  type BatchWriter,
  type Delivery,
  DestinationChanged,
  type OutboxBatch,
  type Receipt,
  type RefillRounds,
  type SinkContext,
  type SinkPlan,
} from '../../plan/sink.ts';
import { packToKeep } from '../../store/packing.ts';
import { digest } from '../../values/key.ts';
import { readLatest } from '../latest.ts';
import type { TaskContext } from './task.ts';

const clearedWithinMs = 10_000;
/** A refill raises the turn by a fraction, so that the next edit's turn is still above it. */
const roundsPerTurn = 2 ** 24;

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
      const turn = entry.fillTurn + (sinkContext.round ?? 0) / roundsPerTurn;
      const writer = await sink.open({ ...sinkContext, fill: { table: entry.id, turn, shards: entry.shards } });
      const write = (delivery: Delivery): Promise<Receipt> => {
        checkOwned();
        return writer.write(delivery);
      };
      return {
        write: (delivery) =>
          sink.mode === 'table' ? writeTable(context, shard, sinkContext, delivery, write) : write(delivery),
        inspect: writer.inspect?.bind(writer),
        async claim() {
          checkOwned();
          await writer.claim?.();
        },
        close: () => writer.close(),
      };
    };
    return { ...sink, open, ...(sink.mode === 'table' && { rounds: refillRounds(context, shard, sink.id) }) };
  };
  return {
    ...plan,
    sinks: plan.sinks.map(shared),
    rejects: { ...plan.rejects, sinks: plan.rejects.sinks.map(shared) },
  };
}

const roundKey = ({ entry }: TaskContext, sinkId: string, round: number): string =>
  `refill:${entry.id}:${digest(sinkId)}:${round}`;

/** No shard knows which rows of a table are another's, so all fill it again together. Each round has its own key. */
function refillRounds(context: TaskContext, shard: number, sinkId: string): RefillRounds {
  const { clusterLog, controlTopic, names } = context;
  let atStart: Map<string, Buffer> | undefined;
  return {
    async latest(known, signal) {
      // The live view of the control topic is empty until it has caught up, and a short run may end before that.
      atStart ??= await readLatest(clusterLog, names.topics.board.name, { until: 'stable', signal });
      const hasBegun = (key: string): boolean => Boolean(atStart?.has(key) || controlTopic.get(key));
      let round = known;
      while (hasBegun(roundKey(context, sinkId, round + 1))) round++;
      return round;
    },
    begin: (round) => announce(context, `${sinkId}/refill/${shard}`, roundKey(context, sinkId, round)),
  };
}

async function announce({ clusterLog, names }: TaskContext, announcer: string, key: string): Promise<void> {
  const transactor = await clusterLog.transactor(names.clearer(announcer));
  const writes = new Map([[names.topics.board.name, new Map([[0, [{ key, value: packToKeep(true) }]]])]]);
  await transactor.commit(writes).finally(() => transactor.close());
}

/** Every shard begins to fill a table by emptying it. The first does, and says so; the others only wait for that. */
async function writeTable(
  context: TaskContext,
  shard: number,
  { sinkId, signal, round = 0 }: SinkContext,
  delivery: Delivery,
  write: (delivery: Delivery) => Promise<Receipt>,
): Promise<Receipt> {
  const { controlTopic, entry } = context;
  const [first] = delivery.batches;
  if (!first.clear) return write(delivery);
  const key = `cleared:${entry.id}:${entry.fillTurn}:${digest(sinkId)}${round > 0 ? `:${round}` : ''}`;
  if (shard === 0) {
    const receipt = await write(delivery);
    await announce(context, sinkId, key);
    return receipt;
  }
  const isOvertaken = () => controlTopic.get(roundKey(context, sinkId, round + 1));
  await controlTopic.until(() => controlTopic.get(key) ?? isOvertaken(), clearedWithinMs, signal);
  if (isOvertaken()) throw new DestinationChanged('the table is being filled again');
  if (!controlTopic.get(key)) throw new Error('it waits for shard 0 to empty the table');
  function* uncleared(): Generator<OutboxBatch> {
    for (const batch of delivery.batches) yield { ...batch, clear: false };
  }
  return write({ ...delivery, batches: { [Symbol.iterator]: uncleared } });
}

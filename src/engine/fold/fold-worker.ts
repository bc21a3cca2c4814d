import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { Records } from '../../formats/records.ts';
import { systemClock } from '../../system/clock.ts';
import { compileTopology } from '../../topology/load.ts';
import { Rejection } from '../../values/reject.ts';
import { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { emptyDelta } from './delta.ts';
import type { FoldAnswer, FoldRequest, FoldSetUp } from './fold-threads.ts';
import { RecordFold } from './record-fold.ts';

// The entry of a fold thread. It keeps one delta until it is asked for it.

const port = parentPort as MessagePort;
const answer = (message: FoldAnswer): void => port.postMessage(message);
const { recipe, generation } = workerData as FoldSetUp;
const [plan] = (await compileTopology(recipe, { file: 'topology.yaml', env: {} })).pipelines;
const compiled = new CompiledPipeline(plan, generation, systemClock);
const fold = new RecordFold(compiled);
let delta = emptyDelta(compiled);
let greatestMs = new Map<number, number>();

/** Classes do not survive the crossing. */
function revived(records: Records): Records {
  const { buffer, byteOffset, length } = records.bytes;
  const faults = Array.from(
    records.faults ?? [],
    ([index, { reason, message }]) => [index, new Rejection(reason, message)] as const,
  );
  return { ...records, bytes: Buffer.from(buffer, byteOffset, length), faults: records.faults && new Map(faults) };
}

port.on('message', (request: FoldRequest) => {
  if (request.kind === 'fold') {
    const { records, partition, time } = request;
    const bytesBefore = delta.allBytes;
    time.greatestMs = Math.max(time.greatestMs, greatestMs.get(partition) ?? -Infinity);
    const chunk = revived(records);
    for (let from = 0; from < chunk.count; ) from = fold.add(delta, chunk, partition, time, from, chunk.count);
    greatestMs.set(partition, time.greatestMs);
    answer({ kind: 'folded', grewBytes: delta.allBytes - bytesBefore });
  } else {
    answer({ kind: 'delta', delta: delta.share(), greatestMs, warnings: fold.decoder.takeWarnings(false) });
    delta = emptyDelta(compiled);
    greatestMs = new Map();
  }
});
answer({ kind: 'ready' });

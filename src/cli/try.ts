import { startTrial } from '../engine/trial.ts';
import { type OutputFormat, rowRenderer } from '../formats/output/render.ts';
import type { Pipeline } from '../topology/plan.ts';
import type { Row } from '../values/value.ts';
import { BadRecords } from './bad-records.ts';
import { type InputOptions, readInput } from './input.ts';
import { type Invocation, pipelineNamed, topologyOf } from './invocation.ts';
import { counted } from './progress.ts';

export async function tryPipeline(
  invocation: Invocation,
  name: string,
  file: string,
  options: InputOptions & { format: OutputFormat },
): Promise<number> {
  const { terminal } = invocation;
  const { log } = terminal;
  const pipeline = forTrying(pipelineNamed(await topologyOf(invocation, { offline: true }), name));
  const aggregates = pipeline.work.kind === 'aggregate';
  const renderer = rowRenderer(options.format, pipeline.columns);
  const rejected = new BadRecords(log);
  const emitted: Row[][] = [];
  const printEmitted = async (): Promise<void> => {
    if (emitted.length > 0) await terminal.printAll(renderer.add(emitted.splice(0).flat()));
  };
  const trial = await startTrial(pipeline, {
    log,
    onRows: aggregates ? undefined : (rows) => void emitted.push(rows),
    onReject: (reject) => rejected.add(reject),
  });
  try {
    const { format: inputFormat, ...asSourceReads } = pipeline.source.file ?? {};
    const reading = { inputFormat, ...asSourceReads, ...options };
    let fed = 0;
    for await (const records of readInput(terminal, file, reading, pipeline.source.format, () => fed)) {
      await trial.feed(records);
      fed += records.count;
      await printEmitted();
    }
    await trial.drain();
    await printEmitted();
    if (aggregates) {
      const snapshot = trial.snapshot();
      await terminal.printAll(renderer.add(snapshot.rows())).finally(() => snapshot.release());
    }
    await terminal.printAll(renderer.end());
    const { records, skipped } = trial.counts();
    const read = records - skipped;
    if (read === 0) log.warn(`${file === '-' ? 'Standard input' : file} holds no records.`);
    if (rejected.count === 0) return 0;
    log.info(`Rejected ${rejected.count.toLocaleString('en')} of ${counted(read, 'record')} ${rejected.summary()}.`);
    return rejected.count >= read ? 1 : 0;
  } finally {
    await trial.close();
  }
}

/** Keeps every window, however long ago it closed. */
function forTrying(pipeline: Pipeline): Pipeline {
  const { work } = pipeline;
  if (work.kind !== 'aggregate' || !work.window) return pipeline;
  return { ...pipeline, work: { ...work, window: { ...work.window, keepMs: 10_000 * 366 * 86_400_000 } } };
}

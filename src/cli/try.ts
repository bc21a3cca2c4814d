import { startTrial } from '../engine/host/trial.ts';
import { type OutputFormat, rowRenderer } from '../formats/output/render.ts';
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
  const topology = await topologyOf(invocation, { offline: true });
  const pipeline = pipelineNamed(topology, name);
  for (const warning of topology.warnings) log.warn(warning);
  const aggregates = pipeline.operator.shows === 'result';
  const renderer = rowRenderer(options.format, pipeline.columns);
  const rejected = new BadRecords(log);
  const trial = await startTrial(pipeline, {
    log,
    onRows: aggregates ? undefined : (rows) => terminal.printAll(renderer.add(rows)),
    onReject: (reject) => rejected.add(reject),
  });
  try {
    const { format: inputFormat, ...asSourceReads } = pipeline.source.file ?? {};
    const reading = { inputFormat, ...asSourceReads, ...options };
    let fed = 0;
    for await (const records of readInput(terminal, file, reading, pipeline.source.format, () => fed)) {
      await trial.feed(records);
      fed += records.count;
    }
    await trial.drain();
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

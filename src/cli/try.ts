import { startTrial, trialSources } from '../engine/host/trial.ts';
import { saysTable } from '../formats/files/options.ts';
import { type OutputFormat, rowRenderer } from '../formats/output/render.ts';
import type { Records } from '../formats/records.ts';
import type { Pipeline } from '../plan/plan.ts';
import { UsageFailure } from '../system/failure.ts';
import { needsSchema, readingJson, withSources } from '../testing/trial-plan.ts';
import { BadRecords } from './bad-records.ts';
import type { InputOptions } from './input.ts';
import { type Invocation, pipelineNamed, topologyOf } from './invocation.ts';
import { counted } from './progress.ts';
import { inputsFor, readTrialInput, type TrialInput } from './try-inputs.ts';

export async function tryPipeline(
  invocation: Invocation,
  name: string,
  given: string[],
  { format, limit = Infinity, ...options }: InputOptions & { format: OutputFormat; limit?: number },
): Promise<number> {
  const { terminal } = invocation;
  const { log } = terminal;
  const topology = await topologyOf(invocation, { offline: true });
  const written = pipelineNamed(topology, name);
  const inputs = inputsFor(trialSources(written), given);
  const pipeline = await readingInputs(written, inputs, options);
  for (const warning of topology.warnings) log.warn(warning);
  const isTable = pipeline.operator.shows === 'result';
  const renderer = rowRenderer(format, pipeline.columns);
  const rejected = new BadRecords(log);
  const trial = await startTrial(pipeline, {
    log,
    onRows: isTable ? undefined : (rows) => terminal.printAll(renderer.add(rows)),
    onReject: (reject, by) =>
      rejected.add(by === name ? reject : { ...reject, place: [by, reject.place ?? []].flat().join(': ') }),
  });
  try {
    let read = 0;
    for (const [index, reader] of trialSources(pipeline).entries()) {
      const input = inputs[index];
      let fed = 0;
      const take = async (records: Records): Promise<boolean> => {
        const count = Math.min(records.count, limit - fed);
        await trial.feed({ ...records, count }, reader.name);
        fed += count;
        return fed < limit;
      };
      await readTrialInput(invocation, input, reader, options, { take, fed: () => fed });
      if (fed === 0) log.warn(`${input.name === '-' ? 'Standard input' : input.name} holds no records.`);
      read += fed;
    }
    await trial.drain();
    if (isTable) {
      const snapshot = trial.snapshot();
      await terminal.printAll(renderer.add(snapshot.rows())).finally(() => snapshot.release());
    }
    await terminal.printAll(renderer.end());
    const skipped = inputs.reduce((sum, input) => sum + trial.counts(input.pipeline).skipped, 0);
    if (read > 0 && read === skipped) log.warn('The input holds no records but blank ones.');
    if (rejected.count === 0) return 0;
    log.info(
      `Rejected ${rejected.count.toLocaleString('en')} of ${counted(read - skipped, 'record')} ${rejected.summary()}.`,
    );
    return rejected.count >= read - skipped ? 1 : 0;
  } finally {
    await trial.close();
  }
}

/** The pipeline as it would be if its sources had the formats of the files that they are given. */
async function readingInputs(
  pipeline: Pipeline,
  inputs: TrialInput[],
  { inputFormat, ...given }: InputOptions,
): Promise<Pipeline> {
  const wantsRecords = inputFormat ? inputFormat !== 'text' : saysTable(given);
  const getsFiles = ({ name }: Pipeline): boolean =>
    inputs.some((input) => input.pipeline === name && (input.kind === 'file' || input.kind === 'files'));
  const changed = new Map<Pipeline, Pipeline>();
  for (const reader of trialSources(pipeline).filter(getsFiles)) {
    const { format } = reader.source;
    if (needsSchema(reader) || format === 'csv') changed.set(reader, readingJson(reader));
    else if (format === 'text' && wantsRecords) changed.set(reader, await withoutLines(reader, reader === pipeline));
  }
  return withSources(pipeline, (reader) => changed.get(reader) ?? reader);
}

/** Its columns change with its format, so it is compiled again. That cannot be done under a pipeline that reads it. */
async function withoutLines(reader: Pipeline, isTried: boolean): Promise<Pipeline> {
  const refuse = (): never => {
    throw new UsageFailure(`${reader.name} works on lines of text. To read a table or JSON, declare its fields.`);
  };
  const recalled = isTried
    ? await reader.recall(reader.recipe.replace(/format: "?text"?/, 'format: json')).catch(refuse)
    : refuse();
  return { ...recalled, source: { ...recalled.source, file: { ...reader.source.file, format: undefined } } };
}

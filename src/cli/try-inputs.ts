import { existsSync, statSync } from 'node:fs';
import { DeclaredColumns } from '../formats/files/declared.ts';
import type { Records } from '../formats/records.ts';
import { choices } from '../plan/checking/spelling.ts';
import type { Pipeline } from '../plan/plan.ts';
import type { Chunk } from '../plan/source.ts';
import { readsTopic, type SourceContext, topicsOf } from '../plan/source-kind.ts';
import { systemClock as clock } from '../system/clock.ts';
import { UsageFailure } from '../system/failure.ts';
import { BadRecords } from './bad-records.ts';
import { type InputOptions, readInput } from './input.ts';
import type { Invocation } from './invocation.ts';

/** What one source of a trial is given. */
export interface TrialInput {
  /** The pipeline that has the source. */
  pipeline: string;
  /** `files` is a folder, a glob or a URL. `own` is what the source itself names. */
  kind: 'file' | 'files' | 'topic' | 'own';
  name: string;
}

/** Reads arguments such as `orders.csv` and `payments=payments.csv`. A source of files that gets none reads its own. */
export function inputsFor(sources: Pipeline[], given: string[]): TrialInput[] {
  const inputs: TrialInput[] = [];
  for (const argument of given) {
    const [, label, rest] = /^([\w.-]+)=(.+)$/s.exec(argument) ?? [];
    const byName = sources.filter(({ name }) => name === label);
    const named = byName.length > 0 ? byName : sources.filter(({ source }) => label && readsTopic(source, label));
    // A partition's folder, such as city=Delhi, is spelt the same way.
    if (label && named.length === 0 && !existsSync(argument.split('/')[0])) {
      throw new UsageFailure(
        `There is no source "${label}" here. ${choices(
          label,
          sources.map(({ name }) => name),
        )}`,
      );
    }
    for (const reader of named.length > 0 ? named : [sources[0]]) {
      if (inputs.some(({ pipeline }) => pipeline === reader.name)) {
        throw new UsageFailure(`${reader.name} is given two inputs. For several files, name a folder or quote a glob.`);
      }
      const name = named.length > 0 ? rest : argument;
      inputs.push({ pipeline: reader.name, kind: kindOf(name, reader), name });
    }
  }
  if (inputs.filter(({ name }) => name === '-').length > 1)
    throw new UsageFailure('Only one source can read standard input.');
  return sources.map(({ name, source }) => {
    const input = inputs.find(({ pipeline }) => pipeline === name);
    if (input) return input;
    if (source.kind === 'file') return { pipeline: name, kind: 'own', name: source.label };
    const lead = sources.length > 1 ? `${name}=` : '';
    const [topic] = topicsOf(source);
    throw new UsageFailure(
      `${name} needs an input. Add ${lead}FILE${topic ? `, or ${lead}${topic} to read its topic` : ''}.`,
    );
  });
}

function kindOf(name: string, { source }: Pipeline): TrialInput['kind'] {
  if (name === '-') return 'file';
  if (existsSync(name)) return statSync(name).isDirectory() ? 'files' : 'file';
  if (/[*?[{]|:\/\//.test(name)) return 'files';
  // Any other name with a dot is more likely a file that is missing.
  return /^[\w-]+$/.test(name) || (/^[\w.-]+$/.test(name) && readsTopic(source, name)) ? 'topic' : 'file';
}

/** Gives an input's records to `take`, until that returns false. `fed` counts them, for the line of progress. */
export async function readTrialInput(
  invocation: Invocation,
  { kind, name }: TrialInput,
  { source, fields }: Pipeline,
  options: InputOptions,
  { take, fed }: { take(records: Records): Promise<boolean>; fed(): number },
): Promise<void> {
  const { terminal } = invocation;
  const { format: inputFormat, ...asSourceReads } = source.file ?? (options.header === false ? { fields } : {});
  const asked = { inputFormat, ...asSourceReads, ...options };
  const isLines = source.format === 'text';
  if (kind === 'file') {
    for await (const records of readInput(terminal, name, asked, source.format, fed)) {
      if (!(await take(records))) return;
    }
    return;
  }
  const [{ originOf }, { OriginReader, readChunks }] = await Promise.all([
    import('./explore/origin.ts'),
    import('./explore/reader.ts'),
  ]);
  let warned = false;
  const takeChunk = ({ records, partitions }: Chunk): Promise<boolean> | boolean => {
    if (partitions > 1 && !warned) {
      terminal.log.warn(
        `The ${partitions} partitions of ${name} are tried as one, so a run may find fewer records late.`,
      );
      warned = true;
    }
    return records.count === 0 || take(records);
  };
  if (kind === 'own') {
    const opened = source.open({ clock, log: terminal.log, countFailure() {} } as SourceContext);
    return readChunks(opened, { name }, takeChunk);
  }
  const columns = asked.columns ?? (asked.header === false ? new DeclaredColumns(asked.fields).names : undefined);
  const reading =
    kind === 'topic' ? {} : isLines ? { inputFormat: 'text', encoding: asked.encoding } : { ...asked, columns };
  const origin = await originOf(invocation, name, reading);
  return new OriginReader(invocation, origin, new BadRecords(terminal.log)).read({}, takeChunk);
}

import { appendFileSync, existsSync, lstatSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Decoding, decodingOptions } from '../../formats/decoding.ts';
import { UsageFailure } from '../../system/failure.ts';
import { readTopologyFile } from '../../topology/file.ts';
import { stringifyJson } from '../../values/json-text.ts';
import { BadRecords } from '../bad-records.ts';
import { ignoredByGit, startLine } from '../init.ts';
import type { Invocation } from '../invocation.ts';
import { counted } from '../progress.ts';
import { type InferredField, inferFields } from './infer-fields.ts';
import { type OriginOptions, originOf, type Written } from './origin.ts';
import { OriginReader } from './reader.ts';
import { Sample } from './sample.ts';
import { type Findings, topologyText } from './topology-text.ts';

const maxSampleRecords = 50_000;
const maxSampleBytes = 32 * 2 ** 20;

/** Writes a topology for a topic or a file. A file that has only settings, such as a password for Kafka, is added to. */
export async function initFrom(invocation: Invocation, name: string, options: OriginOptions): Promise<void> {
  const { terminal, topologyFile } = invocation;
  const exists = lstatSync(topologyFile, { throwIfNoEntry: false }) !== undefined;
  const present = exists ? (await readTopologyFile(topologyFile, {}))[0] : '';
  if (/^\s*\{|^["']?pipelines\b/m.test(present)) {
    throw new UsageFailure(`Nothing was written, since that would overwrite ${topologyFile}. Name a new file with -t.`);
  }
  const origin = await originOf(invocation, name, options);
  const bad = new BadRecords(terminal.log);
  let reader = new OriginReader(invocation, origin, bad);
  let sample = await sampleOf(reader, bad);
  const cells = origin.isTopic && !origin.from.format && reader.decoding?.format === 'text' ? cellsPerLine(sample) : 0;
  if (cells > 1) {
    const columns = Array.from({ length: cells }, (_, at) => `column_${at + 1}`);
    reader = new OriginReader(invocation, { ...origin, from: { ...origin.from, format: 'csv', columns } }, bad);
    sample = await sampleOf(reader, bad);
  }
  if (sample.records === 0 && bad.count > 0) {
    throw new UsageFailure(`Nothing was written, since no record of ${name} could be read. Try --input-format.`);
  }
  if (sample.records === 0) terminal.log.warn(`${name} holds no records, so no fields could be inferred.`);
  else if (bad.count > 0) terminal.log.warn(`${counted(bad.count, 'record')} cannot be read, and will be rejected.`);

  const isAbsent = ([option]: [string, unknown]): boolean => !new RegExp(`^${option}:`, 'm').test(present);
  const settings = Object.fromEntries(Object.entries(origin.settings).filter(isAbsent));
  const findings = findingsOf(reader, sample, settings);
  mkdirSync(dirname(topologyFile), { recursive: true });
  if (exists) appendFileSync(topologyFile, `\n${topologyText(findings)}`);
  else writeFileSync(topologyFile, topologyText(findings), { flag: 'wx' });
  const ignoreFile = join(dirname(topologyFile), '.gitignore');
  if (!existsSync(ignoreFile)) writeFileSync(ignoreFile, ignoredByGit);
  const found = findings.isText ? 'lines of text' : counted(findings.fields.length, 'field');
  const wrote = `Wrote ${topologyFile} for ${found}, from ${counted(sample.records, 'record')} of ${name}.`;
  await terminal.print(`${wrote}\n\nTo start it:\n  ${startLine(topologyFile)}\n`);
}

async function sampleOf(reader: OriginReader, bad: BadRecords): Promise<Sample> {
  const sample = new Sample();
  const hasRoom = (): boolean => sample.records + bad.count < maxSampleRecords && sample.bytes < maxSampleBytes;
  await reader.read({}, (chunk) => {
    for (let index = 0; index < chunk.records.count && hasRoom(); index++) {
      const inspected = reader.decode(chunk, index);
      for (const json of inspected?.json ?? []) {
        sample.add(json);
        if (inspected?.key != null) sample.addTo(sample.keys, stringifyJson(inspected.key));
      }
    }
    return hasRoom();
  });
  return sample;
}

/** How many cells each line has, if all have the same number and none reads as a sentence. */
function cellsPerLine({ root }: Sample): number {
  const lines = root.children.get('line')?.texts.map((line) => line.replace(/"[^"]*"/g, '')) ?? [];
  const counts = new Set(lines.map((line) => (line.includes(', ') ? 0 : line.split(',').length)));
  return counts.size === 1 ? [...counts][0] : 0;
}

function findingsOf(
  { origin, decoding = { format: 'json' } }: OriginReader,
  sample: Sample,
  settings: Written,
): Findings {
  const { root, keys, records } = sample;
  // A record that is no object has none of the fields, and would be rejected.
  const fields = root.objects === records ? inferFields(root) : [];
  const isChange = decoding.envelope === 'debezium';
  const keyFields =
    keys.count > 0 && !isChange
      ? inferFields(
          keys,
          '$key',
          fields.map(({ name }) => name),
        )
      : [];
  const repeats = ({ values }: InferredField): boolean =>
    fields.some(
      (field) =>
        field.values.length === values.length &&
        field.values.every((value, at) => String(value) === String(values[at])),
    );
  const rowKey = fields.filter(({ from }) => keys.children.has(from)).map(({ name }) => name);
  return {
    settings,
    from: origin.isTopic ? { topic: origin.name, ...optionsOf(decoding), ...origin.from } : origin.from,
    records,
    fields: fields.length > 0 ? [...keyFields.filter((field) => !repeats(field)), ...fields] : [],
    isText: decoding.format === 'text',
    rowKey: isChange && rowKey.length > 0 ? rowKey : undefined,
  };
}

function optionsOf(decoding: Decoding): Written {
  return {
    ...(decoding.format === 'json' ? {} : { format: decoding.format }),
    ...Object.fromEntries(decodingOptions(decoding)),
  };
}

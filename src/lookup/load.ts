import { createHash } from 'node:crypto';
import { compileProjection } from '../expression/compile.ts';
import { keyText } from '../expression/lookup.ts';
import { createDecoder } from '../formats/decoder.ts';
import type { Records } from '../formats/records.ts';
import { packToKeep } from '../store/packing.ts';
import type { Clock } from '../system/clock.ts';
import { Failure } from '../system/failure.ts';
import { Yielder } from '../system/yielder.ts';
import { Rejection } from '../values/reject.ts';
import { valueBytes } from '../values/size.ts';
import type { Row } from '../values/value.ts';
import type { LookupPlan } from './plan.ts';
import type { SourceVersion } from './source.ts';
import { Table } from './table.ts';

export const maxLookupRows = 2_000_000;
export const maxLookupBytes = 512 * 1024 * 1024;
const pageBytes = 256 * 1024;

export interface Version {
  hash: string;
  table: Table;
  /** Its values, packed for the store. */
  pages: Buffer[];
}

/** Reads a whole table. A bad row or a repeated key is a `Failure`, since records would get wrong columns without it. */
export async function loadVersion(
  plan: LookupPlan,
  source: SourceVersion,
  { clock, signal, warn }: { clock: Clock; signal: AbortSignal; warn(sentence: string): void },
): Promise<Version> {
  const { fields, keyNames, keyTypes } = plan;
  const decoder = createDecoder(fields, { format: 'json' });
  const project = compileProjection(fields, [], plan.outputs, () => clock.now());
  const [decoded, row]: Row[] = [fields.map(() => null), []];
  const table = new Table(plan);
  const yielder = new Yielder(clock);
  const pages: Buffer[] = [];
  let [rows, bytes, pagedBytes, pagedValues] = [0, 0, 0, 0];
  const endPage = (): void => {
    pages.push(packToKeep(table.values.slice(pagedValues)));
    [pagedBytes, pagedValues] = [bytes, table.values.length];
  };
  for await (const records of source.records(warn)) {
    signal.throwIfAborted();
    for (let index = 0; index < records.count; index++) {
      try {
        if (decoder.decode(records, index, 0, decoded) !== true) continue;
        project(decoded, row);
      } catch (error) {
        throw error instanceof Rejection ? new Failure(`${placeOf(records, index)}: ${error.message}`) : error;
      }
      rows++;
      if (keyNames.some((_, at) => row[at] === null)) continue;
      if (!table.add(row, 0)) {
        const key = keyText(keyNames, keyTypes, row);
        throw new Failure(
          `${placeOf(records, index)}: ${key} is repeated. Keep one row for each key, or use "join" to match several.`,
        );
      }
      bytes += valueBytes(row);
      if (table.size > maxLookupRows || bytes > maxLookupBytes) throw tooLarge();
      if (bytes - pagedBytes >= pageBytes) endPage();
      if (yielder.due()) await yielder.yield();
    }
  }
  endPage();
  const warnings = decoder.takeWarnings(true);
  if (rows > 0 && table.size === 0) {
    const remedy = warnings[0] ?? 'Check the names under "fields".';
    throw new Failure(`None of its ${rows} rows has a value for ${keyNames.join(' and ')}. ${remedy}`);
  }
  if (rows === 0) warn('It has no rows, so nothing matches.');
  for (const sentence of warnings) warn(sentence);
  const hash = createHash('sha256');
  for (const page of pages) hash.update(page);
  return { hash: hash.digest('hex').slice(0, 32), table, pages };
}

function placeOf({ file, offsets }: Records, index: number): string {
  return file ? `${file.name}:${file.lines[index]}` : `Row ${offsets[index] + 1}`;
}

function tooLarge(): Failure {
  const limits = `${maxLookupRows.toLocaleString('en')} rows or ${maxLookupBytes / 2 ** 20} MiB`;
  return new Failure(`It is larger than ${limits}, the most that a lookup holds. Make it a pipeline, and use "join".`);
}

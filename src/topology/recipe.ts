import { type Decoding, decodingOptions } from '../formats/decoding.ts';
import type { RecordFormat } from '../formats/records.ts';
import type { Place } from '../plan/checking/place.ts';

/** They say where rows come from and go to, and may hold secrets. */
const leftOut = ['from', 'to', 'rejects'];

/** A topology of one pipeline that reads and computes as this one does. Stored, so that its state stays readable. */
export function recipeOf(name: string, pipeline: Place, decoding: Decoding | RecordFormat): string {
  const entries = [...(pipeline.entries ?? [])].filter(([part]) => !leftOut.includes(part));
  const parts = [
    `from: ${storedSource(typeof decoding === 'string' ? { format: decoding } : decoding)}`,
    ...entries.map(entryText),
  ];
  return `pipelines: {${quoted(name)}: {${parts.join(', ')}}}`;
}

/** A source that decodes as `decoding` says, and needs no file and no server to be compiled. */
export function storedSource(decoding: Decoding): string {
  const options = decodingOptions(decoding).map(([name, value]) => `, ${name}: ${literal(value)}`);
  return `{topic: input, format: ${decoding.format}${options.join('')}}`;
}

/** JSON is YAML too. `${` is escaped, or it would be read as a variable. */
const literal = (value: unknown): string => JSON.stringify(value).replaceAll('${', () => '$${');
const quoted = (text: string): string => JSON.stringify(text);
const entryText = ([name, place]: [string, Place]): string => `${quoted(name)}: ${flowText(place)}`;

function flowText({ entries, items, scalar }: Place): string {
  if (entries) return `{${[...entries].map(entryText).join(', ')}}`;
  if (items) return `[${items.map(flowText).join(', ')}]`;
  if (!scalar || scalar.value === null) return scalar?.text || 'null';
  return typeof scalar.value === 'string' ? literal(scalar.text) : scalar.text;
}

import { type Decoding, decodingOptions } from '../formats/decoding.ts';
import type { Place } from '../plan/checking/place.ts';

/** They say where rows come from and go to, and may hold secrets. */
const leftOut = ['from', 'to', 'rejects'];

/**
 * One pipeline as an entry of a stored definition: it reads and computes as the user's does, so that its state stays
 * readable after an edit. Without `decoding` it reads another pipeline.
 */
export function definitionOf(name: string, pipeline: Place, decoding: Decoding | null): string {
  const entries = [...(pipeline.entries ?? [])].filter(([part]) => !leftOut.includes(part));
  const from = decoding ? storedSource(decoding) : flowText(pipeline.get('from'));
  return `${quoted(name)}: {${[`from: ${from}`, ...entries.map(entryText)].join(', ')}}`;
}

export function recipeOf(definitions: Iterable<string>): string {
  return `pipelines: {${[...definitions].join(', ')}}`;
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

function flowText({ entries, items, scalar, path }: Place): string {
  // A stored lookup reads only the versions in the state, so it needs no URL, which may hold a secret.
  if (entries && path[2] === 'steps' && path.at(-1) === 'lookup') {
    const kept = [...entries].filter(([name]) => name !== 'postgres');
    return `{${['stored: true', ...kept.map(entryText)].join(', ')}}`;
  }
  if (entries) return `{${[...entries].map(entryText).join(', ')}}`;
  if (items) return `[${items.map(flowText).join(', ')}]`;
  if (!scalar || scalar.value === null) return scalar?.text || 'null';
  return typeof scalar.value === 'string' ? literal(scalar.text) : scalar.text;
}

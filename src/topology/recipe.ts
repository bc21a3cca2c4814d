import type { RecordFormat } from '../formats/records.ts';
import type { Place } from '../plan/checking/place.ts';

/** They say where rows come from and go to, and may hold secrets. */
const leftOut = ['from', 'to', 'rejects'];

/** A topology of one pipeline that reads and computes as this one does. Stored, so that its state stays readable. */
export function recipeOf(name: string, pipeline: Place, format: RecordFormat): string {
  const entries = [...(pipeline.entries ?? [])].filter(([part]) => !leftOut.includes(part));
  const parts = [`from: {topic: input, format: ${format}}`, ...entries.map(entryText)];
  return `pipelines: {${quoted(name)}: {${parts.join(', ')}}}`;
}

const quoted = (text: string): string => JSON.stringify(text);
const entryText = ([name, place]: [string, Place]): string => `${quoted(name)}: ${flowText(place)}`;

function flowText({ entries, items, scalar }: Place): string {
  if (entries) return `{${[...entries].map(entryText).join(', ')}}`;
  if (items) return `[${items.map(flowText).join(', ')}]`;
  if (!scalar || scalar.value === null) return scalar?.text || 'null';
  return typeof scalar.value === 'string' ? quoted(scalar.text).replaceAll('${', () => '$${') : scalar.text;
}

// Picks a key, a time and some numbers that make a first result worth looking at. The user is expected to edit them.
import type { InferredField } from './infer-fields.ts';
import { identifierName } from './infer-type.ts';

const keyName =
  /(^|_)(name|city|country|region|station|product|category|type|kind|status|level|device|sensor|host|service|symbol|key)($|_)|division/;
const summedName = /amount|total|quantity|qty|count$|guests|units|revenue|bytes|sales/;
const averagedName = /price|temp|annual|value|humidity|duration|latency|speed|score|cost/;
const notMeasured =
  /(^|_)(year|month|day|index|seq|offset|partition|lat|lon|lng|latitude|longitude|timezone|type|cod|column)$/;

const maxMeasures = 3;
const mostWindows = 200;
const windowSizes: [size: string, ms: number][] = [
  ['1m', 60_000],
  ['10m', 600_000],
  ['1h', 3_600_000],
  ['1d', 86_400_000],
];

function best<Item>(items: Item[], scoreOf: (item: Item) => number): Item[] {
  const scored = items.map((item) => ({ item, score: scoreOf(item) }));
  return scored
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .map(({ item }) => item);
}

/** A column that nearly every record has, with few enough values to draw. */
export function suggestKey(fields: InferredField[], records: number): InferredField | undefined {
  return best(fields, ({ name, from, type, values, depth, note }) => {
    const distinct = new Set(values).size;
    const isLabel = type === 'string' || type === 'boolean' || (type === 'int' && identifierName.test(name));
    if (!isLabel || note || distinct < 2 || distinct >= values.length || values.length < records * 0.9) return 0;
    const few = distinct <= 200 ? 2 : 0;
    const own = from === '$key' ? 2 : 0;
    return (
      1 +
      few +
      own +
      (keyName.test(name) ? 2 : 0) +
      (depth <= 1 ? 0.5 : 0) +
      (distinct > 2 ? 1 : 0) -
      distinct / values.length
    );
  })[0];
}

export function suggestMeasures(fields: InferredField[]): { field: InferredField; call: 'sum' | 'avg' }[] {
  const measures = best(fields, ({ name, type, values }) => {
    if (!/^(int|double|decimal)/.test(type) || identifierName.test(name) || notMeasured.test(name)) return 0;
    return 1 + (summedName.test(name) || averagedName.test(name) ? 2 : 0) + (new Set(values).size > 1 ? 1 : 0);
  });
  // Of temp, temp_min and temp_max, one is enough.
  const subjectOf = ({ name }: InferredField): string => averagedName.exec(name)?.[0] ?? name;
  return measures
    .filter((field, at) => measures.findIndex((other) => subjectOf(other) === subjectOf(field)) === at)
    .slice(0, maxMeasures)
    .map((field) => ({ field, call: summedName.test(field.name) ? 'sum' : 'avg' }));
}

export interface SuggestedTime {
  field: InferredField;
  /** Absent if the sample would fill too few windows to draw, or too many. */
  size?: string;
}

/** Of the times that every record has, the one that varies most and is most nearly in order. */
export function suggestTime(fields: InferredField[], records: number): SuggestedTime | undefined {
  const [field] = best(fields, ({ type, values }) => {
    if (type !== 'timestamp' || values.length !== records) return 0;
    const inOrder = values.filter((ms, at) => at === 0 || Number(ms) >= Number(values[at - 1])).length;
    return new Set(values).size * inOrder;
  });
  if (!field) return undefined;
  // A few stragglers must not stretch the span.
  const sorted = Float64Array.from(field.values as number[]).sort();
  const spanMs = sorted[Math.floor(records * 0.95)] - sorted[Math.floor(records * 0.05)];
  const fitting = windowSizes.find(([, ms]) => spanMs / ms <= Math.min(mostWindows, records / 10));
  return { field, size: fitting && spanMs / fitting[1] >= 2 ? fitting[0] : undefined };
}

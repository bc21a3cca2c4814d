import { type Format, spanOf } from '../format.ts';
import { datumJson } from '../schemas/datum.ts';
import { hasPrefix, prefixBytes } from '../schemas/framing.ts';

export const json: Format = {
  name: 'json',
  docs: "One JSON value, with or without a schema registry's prefix.",
  options: ['envelope', 'records'],
  isBinary: false,
  reader:
    (_, part) =>
    ({ bytes, spans }, index) => {
      const start = spans[spanOf(index, part)];
      const end = spans[spanOf(index, part) + 1];
      return { bytes, start: hasPrefix(bytes, start, end) ? start + prefixBytes : start, end, schema: undefined };
    },
  writer: () => datumJson,
  schemas: { type: 'JSON' },
};

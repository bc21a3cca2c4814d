import { quoteJson } from '../../values/json-text.ts';
import { Rejection } from '../../values/reject.ts';
import { utf8At } from '../bytes.ts';
import { type Format, jsonBody, spanOf } from '../format.ts';

export function lineAt(bytes: Buffer, start: number, end: number): string {
  const line = utf8At(bytes, start, end);
  if (line === undefined) throw new Rejection('unreadable', 'The text is not UTF-8. Have it sent as UTF-8.');
  return line;
}

export const text: Format = {
  name: 'text',
  docs: 'UTF-8 text, as the one field `line`.',
  options: [],
  isBinary: false,
  reader:
    (_, part) =>
    ({ bytes, spans }, index) =>
      jsonBody(quoteJson(lineAt(bytes, spans[spanOf(index, part)], spans[spanOf(index, part) + 1]))),
};

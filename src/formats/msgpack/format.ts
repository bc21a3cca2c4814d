import { type Format, jsonBody, spanOf } from '../format.ts';
import { msgpackToJson } from './to-json.ts';

export const msgpack: Format = {
  name: 'msgpack',
  docs: 'One MessagePack value.',
  options: ['records'],
  isBinary: true,
  reader:
    (_, part) =>
    ({ bytes, spans }, index) =>
      jsonBody(msgpackToJson(bytes, spans[spanOf(index, part)], spans[spanOf(index, part) + 1])),
};

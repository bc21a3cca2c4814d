import type { Format } from '../format.ts';
import { ByteWriter } from '../schemas/byte-writer.ts';
import { plain } from '../schemas/logical.ts';
import type { Schema } from '../schemas/schema.ts';
import { SchemaReader } from '../schemas/schema-reader.ts';
import type { SchemaText } from '../stored-schema.ts';
import { columnsOf, deriveProtobuf } from './columns.ts';
import { protobufLocator } from './locator.ts';
import { importsOf } from './parse.ts';
import { ProtobufReader } from './reader.ts';
import { parseMessageType } from './types.ts';
import { ProtobufWriter } from './writer.ts';

/** Their count and then each of them, but a lone zero for a schema's first message type. */
function indexBytes(indexes: number[]): Buffer {
  const out = new ByteWriter();
  for (const number of `${indexes}` === '0' ? [0] : [indexes.length, ...indexes]) out.zigzag(number);
  return out.take();
}

function compile(text: SchemaText, message?: string | readonly number[]): Schema {
  const { type, indexes } = parseMessageType(text, message);
  const reader = new ProtobufReader();
  const writer = new ProtobufWriter();
  return {
    toJson(bytes, start, end) {
      reader.open(bytes, start, end);
      return reader.json(type);
    },
    logical: plain,
    locator: (root, spans) => protobufLocator(type, root, spans),
    columns: () => columnsOf(type),
    encode: (datum) => writer.encode(type, datum),
    afterId: indexBytes(indexes),
  };
}

const schemas = { type: 'PROTOBUF', imports: importsOf, compile, derive: deriveProtobuf } as const;

export const protobuf: Format = {
  name: 'protobuf',
  docs: 'Protocol Buffers, with the schema that the message names in a registry, or with `schema` and `message`.',
  options: ['schema', 'message', 'records'],
  isBinary: true,
  reader(decoding, part, warnings) {
    const reader = new SchemaReader(schemas, decoding, part, warnings);
    return (records, index) => reader.read(records, index);
  },
  schemas,
};

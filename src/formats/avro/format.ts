import type { Format } from '../format.ts';
import type { Schema } from '../schemas/schema.ts';
import { SchemaReader } from '../schemas/schema-reader.ts';
import type { SchemaText } from '../stored-schema.ts';
import { columnsOf, deriveAvro } from './columns.ts';
import { avroLocator } from './locator.ts';
import { AvroReader } from './reader.ts';
import { parseAvro } from './types.ts';
import { AvroWriter } from './writer.ts';

// Not avsc: it allocates whatever a count claims, rounds or refuses longs past 2^53, and refuses Debezium's namespaces.

function compile(text: SchemaText): Schema {
  const type = parseAvro(text);
  const reader = new AvroReader();
  const writer = new AvroWriter();
  return {
    toJson(bytes, start, end) {
      reader.open(bytes, start, end);
      const json = reader.json(type, 0);
      reader.close();
      return json;
    },
    logical: type.logical,
    locator: (root, spans) => avroLocator(type, root, spans),
    columns: () => columnsOf(type),
    encode: (datum) => writer.encode(type, datum),
    afterId: Buffer.alloc(0),
  };
}

const schemas = { type: 'AVRO', compile, derive: deriveAvro } as const;

export const avro: Format = {
  name: 'avro',
  docs: "Avro's binary encoding, with the schema that the message names in a registry, or with `schema`.",
  options: ['schema', 'envelope', 'records'],
  isBinary: true,
  reader(decoding, part, warnings) {
    const reader = new SchemaReader(schemas, decoding, part, warnings);
    return (records, index) => reader.read(records, index);
  },
  schemas,
};

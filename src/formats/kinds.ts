import { avro } from './avro/format.ts';
import { csv } from './csv/format.ts';
import type { Format } from './format.ts';
import { json } from './json/format.ts';
import { msgpack } from './msgpack/format.ts';
import { protobuf } from './protobuf/format.ts';
import type { RecordFormat } from './records.ts';
import { text } from './text/format.ts';

export const formats: Record<RecordFormat, Format> = { json, text, msgpack, avro, protobuf, csv };

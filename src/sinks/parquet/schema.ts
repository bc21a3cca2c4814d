import type { SchemaElement } from 'hyparquet-writer';
import { jsonOf } from '../../formats/output/json.ts';
import type { Column, Integer, Type, Value } from '../../values/value.ts';

/** The most digits that 64 bits hold. */
const int64Digits = 18;

export function parquetSchema(columns: readonly Column[]): SchemaElement[] {
  return [{ name: 'root', num_children: columns.length }, ...columns.flatMap(({ name, type }) => elements(name, type))];
}

function elements(name: string, type: Type): SchemaElement[] {
  const element = { name, repetition_type: 'OPTIONAL' } as const;
  if (type.kind !== 'list') return [{ ...element, ...leaf(type) }];
  return [
    { ...element, converted_type: 'LIST', num_children: 1 },
    { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
    ...elements('element', type.of),
  ];
}

function leaf(type: Type): Omit<SchemaElement, 'name'> {
  switch (type.kind) {
    case 'int':
      return { type: 'INT64' };
    case 'double':
      return { type: 'DOUBLE' };
    case 'boolean':
      return { type: 'BOOLEAN' };
    case 'timestamp':
      return {
        type: 'INT64',
        converted_type: 'TIMESTAMP_MILLIS',
        logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
      };
    case 'decimal': {
      const decimal = { converted_type: 'DECIMAL', precision: type.precision, scale: type.scale } as const;
      if (type.precision <= int64Digits) return { ...decimal, type: 'INT64' };
      return { ...decimal, type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16 };
    }
    default:
      // JSON goes as text too: the library's own JSON type would round its large integers.
      return { type: 'BYTE_ARRAY', converted_type: 'UTF8' };
  }
}

/** Turns a value into what the library writes exactly for its type. */
export function parquetValue(type: Type): (value: Value) => Value {
  switch (type.kind) {
    case 'int':
    case 'decimal':
    case 'timestamp':
      return (value) => (value === null ? null : BigInt(value as Integer));
    case 'json':
      return (value) => (value === null ? null : jsonOf(value, type));
    case 'list': {
      const convert = parquetValue(type.of);
      return (value) => (value === null ? null : (value as Value[]).map(convert));
    }
    default:
      return (value) => value;
  }
}

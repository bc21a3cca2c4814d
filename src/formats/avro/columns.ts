import { maxPrecision } from '../../values/decimal.ts';
import type { Column, Type, Value } from '../../values/value.ts';
import type { AvroType } from './types.ts';

function typeOf(declared: AvroType): Type {
  const { kind, logical } = declared.optional ?? declared;
  if (logical.kind === 'decimal') {
    const { precision = maxPrecision, scale } = logical;
    const fits = precision <= maxPrecision && scale >= 0 && scale <= precision;
    return fits ? { kind: 'decimal', precision, scale } : { kind: 'string' };
  }
  if (logical.kind === 'date' || logical.kind.endsWith('timestamp')) return { kind: 'timestamp' };
  if (logical.kind === 'time' || logical.kind === 'variable decimal') return { kind: 'string' };
  if (kind === 'int' || kind === 'long') return { kind: 'int' };
  if (kind === 'float' || kind === 'double') return { kind: 'double' };
  if (kind === 'boolean') return { kind };
  return logical.kind === 'plain' && kind !== 'union' ? { kind: 'string' } : { kind: 'json' };
}

export function columnsOf(type: AvroType): Column[] {
  const { kind, names, inner } = type.optional ?? type;
  return kind === 'record' ? names.map((name, at) => ({ name, type: typeOf(inner[at]) })) : [];
}

/** Every column can be null. */
function schemaOf(type: Type): Value {
  switch (type.kind) {
    case 'int':
      return ['null', 'long'];
    case 'double':
    case 'boolean':
      return ['null', type.kind];
    case 'timestamp':
      return ['null', { type: 'long', logicalType: 'timestamp-millis' }];
    case 'decimal':
      return ['null', { type: 'bytes', logicalType: 'decimal', precision: type.precision, scale: type.scale }];
    case 'list':
      return ['null', { type: 'array', items: schemaOf(type.of) }];
    case 'json':
      return ['null', { type: 'string', 'connect.name': 'io.debezium.data.Json' }];
    default:
      return ['null', 'string'];
  }
}

/** Each field has a default, so that adding or removing a column is a compatible change. */
export function deriveAvro(name: string, columns: readonly Column[]): string {
  const fields = columns.map((column) => ({ name: column.name, type: schemaOf(column.type), default: null }));
  return JSON.stringify({ type: 'record', name, namespace: 'weir', fields });
}

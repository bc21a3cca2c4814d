import type { Column, Type } from '../../values/value.ts';
import type { SchemaText } from '../stored-schema.ts';
import { type MessageType, type ProtoField, parseMessageType } from './types.ts';
import { wellKnownTypes } from './well-known.ts';

function typeOf({ kind, holds, message }: ProtoField): Type {
  const known = message && wellKnownTypes.get(message.name);
  if (holds === 'one' && known) return known.column ?? typeOf(message.fields[0]);
  if (holds !== 'one' || message) return { kind: 'json' };
  if (kind === 'double' || kind === 'float') return { kind: 'double' };
  if (kind === 'uint64' || kind === 'fixed64') return { kind: 'decimal', precision: 20, scale: 0 };
  if (kind === 'bool') return { kind: 'boolean' };
  return /int|fixed/.test(kind) ? { kind: 'int' } : { kind: 'string' };
}

export function columnsOf({ fields }: MessageType): Column[] {
  return fields.map((field) => ({ name: field.name, type: typeOf(field) }));
}

const timestamp = 'google.protobuf.Timestamp';
const scalars: Partial<Record<Type['kind'], string>> = { int: 'int64', double: 'double', boolean: 'bool', timestamp };

/** Decimals and JSON are text, which keeps all their digits. */
function declarationOf(type: Type): string {
  if (type.kind === 'list') return `repeated ${scalars[type.of.kind] ?? 'string'}`;
  return type.kind === 'timestamp' ? timestamp : `optional ${scalars[type.kind] ?? 'string'}`;
}

/**
 * Readers find a field by its number. So a column keeps the number that it had in `previous`, whatever its place now, and
 * the number of a column that is gone is never given to another.
 */
export function deriveProtobuf(name: string, columns: readonly Column[], previous?: SchemaText): string {
  const before = previous && parseMessageType(previous).declared;
  const numbers = new Map(before?.fieldsArray.map((field) => [field.protoName ?? field.name, field.id]));
  const ranges = (before?.reserved ?? []).filter((range) => typeof range !== 'string');
  const gone = [...numbers].filter(([field]) => !columns.some((column) => column.name === field));
  const reserved = [...ranges, ...gone.map(([, number]) => [number, number])].sort(([one], [other]) => one - other);
  let last = Math.max(0, ...numbers.values(), ...ranges.flat());
  const fields = columns.map((column) => ({ ...column, number: numbers.get(column.name) ?? ++last }));
  const lines = [
    ...reserved.map(([from, to]) => `  reserved ${from === to ? from : `${from} to ${to}`};`),
    ...fields.map((field) => `  ${declarationOf(field.type)} ${field.name} = ${field.number};`),
  ];
  const imports = lines.some((line) => line.includes(timestamp)) ? ['import "google/protobuf/timestamp.proto";'] : [];
  return ['syntax = "proto3";', 'package weir;', ...imports, `message ${name} {`, ...lines, '}', ''].join('\n');
}

import type Protobuf from 'protobufjs';
import { quoteJson } from '../../values/json-text.ts';
import type { SchemaText } from '../stored-schema.ts';
import { type Outline, parseProto, protobufjs } from './parse.ts';

export const wire = { varint: 0, fixed64: 1, sized: 2, groupStart: 3, groupEnd: 4, fixed32: 5 } as const;

export interface MessageType {
  /** With its package. */
  name: string;
  fields: ProtoField[];
  byNumber: Map<number, ProtoField>;
}

export interface ProtoField {
  name: string;
  number: number;
  /** Its place among its message's fields. */
  index: number;
  /** A scalar type's name, `enum` or `message`. */
  kind: string;
  wireType: number;
  /** A map is a list of messages that have a `key` and a `value`. */
  holds: 'one' | 'list' | 'map';
  message: MessageType | undefined;
  symbols: Map<number, string> | undefined;
  /** The indexes of the other fields of its `oneof`. */
  rivals: number[];
  required: boolean;
  /** The JSON of the field in a message that does not have it. */
  absent: string;
}

function wireTypeOf(kind: string): number {
  if (kind === 'string' || kind === 'bytes' || kind === 'message') return wire.sized;
  if (kind === 'double' || kind.endsWith('fixed64')) return wire.fixed64;
  return kind === 'float' || kind.endsWith('fixed32') ? wire.fixed32 : wire.varint;
}

/** A field without presence cannot tell its default from nothing, and writers leave the default out. */
function defaultJson({ kind, symbols }: ProtoField, value: unknown): string {
  if (kind === 'message') return 'null';
  if (symbols) return quoteJson(symbols.get(value as number) ?? [...symbols.values()][0]);
  if (kind === 'bytes') return `"${Buffer.from((value as Uint8Array | undefined) ?? []).toString('base64')}"`;
  if (kind === 'string') return quoteJson(`${value ?? ''}`);
  return `${value ?? (kind === 'bool' ? false : 0)}`;
}

function fieldOf(name: string, number: number, index: number, kind: string): ProtoField {
  const wireType = wireTypeOf(kind);
  const rest = { message: undefined, symbols: undefined, rivals: [], required: false, absent: 'null' };
  return { name, number, index, kind, wireType, holds: 'one', ...rest };
}

function messageOf(name: string, fields: ProtoField[]): MessageType {
  return { name, fields, byNumber: new Map(fields.map((field) => [field.number, field])) };
}

/** Turns protobufjs's reflection into what the readers and the writer need. Types may refer to themselves. */
class Converter {
  private readonly known = new Map<Protobuf.Type, MessageType>();

  message(type: Protobuf.Type): MessageType {
    const known = this.known.get(type);
    if (known) return known;
    const message = messageOf(type.fullName.slice(1), []);
    this.known.set(type, message);
    const declared = type.fieldsArray;
    return Object.assign(
      message,
      messageOf(
        message.name,
        declared.map((field, at) => this.field(field, at, declared)),
      ),
    );
  }

  private value({ type, resolvedType }: Protobuf.Field, name: string, number: number, index: number): ProtoField {
    if (!resolvedType) return fieldOf(name, number, index, type);
    if (resolvedType instanceof protobufjs().Type) {
      return { ...fieldOf(name, number, index, 'message'), message: this.message(resolvedType) };
    }
    // Of several names for one number, the first counts.
    const symbols = new Map<number, string>();
    for (const [symbol, value] of Object.entries(resolvedType.values)) symbols.set(value, symbols.get(value) ?? symbol);
    return { ...fieldOf(name, number, index, 'enum'), symbols };
  }

  private field(declared: Protobuf.Field, index: number, siblings: Protobuf.Field[]): ProtoField {
    const name = declared.protoName ?? declared.name;
    if (declared instanceof protobufjs().MapField) {
      const parts = [fieldOf('key', 1, 0, declared.keyType), this.value(declared, 'value', 2, 1)];
      for (const part of parts) part.absent = defaultJson(part, undefined);
      return {
        ...fieldOf(name, declared.id, index, 'message'),
        holds: 'map',
        message: messageOf('', parts),
        absent: '{}',
      };
    }
    const field = this.value(declared, name, declared.id, index);
    if (declared.delimited) field.wireType = wire.groupStart;
    if (declared.repeated) return { ...field, holds: 'list', absent: '[]' };
    field.required = declared.required;
    field.rivals =
      declared.partOf?.fieldsArray.filter((other) => other !== declared).map((other) => siblings.indexOf(other)) ?? [];
    if (!declared.hasPresence || declared.options?.default !== undefined)
      field.absent = defaultJson(field, declared.typeDefault);
    return field;
  }
}

/** Each message type of a file, outer ones first, by its dotted name within the package. */
function listed(outlines: Outline[], outer = '', path: number[] = []): { name: string; indexes: number[] }[] {
  return outlines.flatMap(({ name, nested }, at) => [
    { name: outer + name, indexes: [...path, at] },
    ...listed(nested, `${outer}${name}.`, [...path, at]),
  ]);
}

/** One message type of a schema, by its name or its indexes; by default the first. */
export function parseMessageType(
  schema: SchemaText,
  wanted: string | readonly number[] = [0],
): { type: MessageType; indexes: number[]; declared: Protobuf.Type } {
  const { namespace, outlines } = parseProto(schema);
  const types = listed(outlines);
  const found = types.find(({ name, indexes }) =>
    typeof wanted === 'string'
      ? [name, `${namespace.fullName}.${name}`.slice(1)].includes(wanted)
      : `${indexes}` === `${wanted}`,
  );
  if (!found) {
    const names = types.slice(0, 20).map(({ name }) => name);
    throw new Error(`It has no message ${JSON.stringify(wanted)}. Its messages are: ${names.join(', ') || 'none'}.`);
  }
  const declared = namespace.lookupType(`${namespace.fullName}.${found.name}`);
  return { type: new Converter().message(declared), indexes: found.indexes, declared };
}

import { stringifyJson } from '../../values/json-text.ts';
import { Rejection } from '../../values/reject.ts';
import type { Value } from '../../values/value.ts';
import { shortened } from '../fields/conversion.ts';
import { parseJson } from '../json/parse.ts';
import { connectDecimal, connectTypes, type LogicalType, plain } from '../schemas/logical.ts';
import type { SchemaText } from '../stored-schema.ts';

const primitives = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'] as const;
export type AvroKind = (typeof primitives)[number] | 'record' | 'enum' | 'fixed' | 'array' | 'map' | 'union';

/** One class for every kind, so that the readers' loops meet one shape. */
export class AvroType {
  /** A record's fields, a union's branches, or the one type of an array's or map's items. */
  inner: AvroType[] = [];
  /** A record's field names, or an enum's symbols. */
  names: string[] = [];
  /** A record's defaults, in Avro's JSON. */
  defaults: (Value | undefined)[] = [];
  size = 0;
  isUuid = false;
  logical: LogicalType = plain;

  constructor(readonly kind: AvroKind) {}

  /** For a union of null and one other type, that type. */
  get optional(): AvroType | undefined {
    const others = this.kind === 'union' ? this.inner.filter(({ kind }) => kind !== 'null') : [];
    return others.length === 1 ? others[0] : undefined;
  }
}

type Definition = { [name: string]: Value };
const unitDigits: Record<string, number> = { millis: 3, micros: 6, nanos: 9 };

/** A logical type on a type that cannot carry it is ignored, as Avro's specification says. */
function logicalOf(definition: Definition, kind: AvroKind, name: string): LogicalType {
  const { logicalType, scale, precision } = definition;
  const connectName = definition['connect.name'] ?? name;
  if ((kind === 'bytes' || kind === 'fixed') && (logicalType === 'decimal' || connectName === connectDecimal)) {
    const stated = scale ?? (definition['connect.parameters'] as Definition | undefined)?.scale ?? 0;
    return { kind: 'decimal', scale: Number(stated), precision: Number(precision) || undefined };
  }
  if (kind === 'int' && logicalType === 'date') return { kind: 'date' };
  const [, time, unit] = /^(time|timestamp|local-timestamp)-(millis|micros|nanos)$/.exec(`${logicalType}`) ?? [];
  if (time && (kind === 'int' || kind === 'long')) {
    return { kind: time.replace('-', ' ') as 'time' | 'timestamp' | 'local timestamp', digits: unitDigits[unit] };
  }
  return connectTypes.get(connectName) ?? plain;
}

/** Names are not checked against Avro's grammar, since Debezium writes namespaces with hyphens. */
class SchemaParser {
  private readonly named = new Map<string, AvroType>();

  parse(schema: Value | undefined, namespace: string): AvroType {
    if (typeof schema === 'string') return this.lookUp(schema, namespace);
    if (Array.isArray(schema)) {
      const union = new AvroType('union');
      union.inner = schema.map((branch) => this.parse(branch, namespace));
      if (union.inner.some(({ kind }) => kind === 'union')) throw new Error('A union holds another union.');
      union.logical = union.optional?.logical ?? plain;
      return union;
    }
    if (typeof schema !== 'object' || schema === null) throw new Error(`${shown(schema)} is not an Avro type.`);
    const kind = schema.type === 'error' ? 'record' : schema.type;
    if (kind === 'record' || kind === 'enum' || kind === 'fixed') return this.define(schema, kind, namespace);
    if (kind === 'array' || kind === 'map') {
      const type = new AvroType(kind);
      type.inner = [this.parse(kind === 'array' ? schema.items : schema.values, namespace)];
      type.logical = { kind: 'collection', items: type.inner[0].logical };
      return type;
    }
    const type = this.parse(kind, namespace);
    if (primitives.some((primitive) => primitive === kind)) type.logical = logicalOf(schema, type.kind, '');
    return type;
  }

  private lookUp(name: string, namespace: string): AvroType {
    const primitive = primitives.find((kind) => kind === name);
    const type = primitive ? new AvroType(primitive) : (this.named.get(`${namespace}.${name}`) ?? this.named.get(name));
    if (!type) throw new Error(`The type ${shown(name)} is not defined.`);
    return type;
  }

  private define(definition: Definition, kind: 'record' | 'enum' | 'fixed', outer: string): AvroType {
    const { name, namespace = outer, fields, symbols, size } = definition;
    if (typeof name !== 'string') throw new Error(`A type of the kind ${kind} has no name.`);
    const fullName = name.includes('.') || !namespace ? name : `${namespace}.${name}`;
    const type = new AvroType(kind);
    this.named.set(fullName, type);
    type.logical = logicalOf(definition, kind, fullName);
    if (kind === 'fixed') {
      if (!Number.isSafeInteger(size) || Number(size) < 0) throw new Error(`${name} has no size.`);
      type.size = Number(size);
      type.isUuid = definition.logicalType === 'uuid' && size === 16;
    } else if (kind === 'enum') {
      if (!Array.isArray(symbols)) throw new Error(`${name} has no symbols.`);
      type.names = symbols.map(String);
    } else {
      if (!Array.isArray(fields)) throw new Error(`${name} has no fields.`);
      const members = new Map<string, LogicalType>();
      if (type.logical === plain) type.logical = { kind: 'record', members };
      for (const field of fields as (Definition | null)[]) {
        if (typeof field?.name !== 'string') throw new Error(`A field of ${name} has no name.`);
        const inner = this.parse(field.type, fullName.slice(0, Math.max(0, fullName.lastIndexOf('.'))));
        type.names.push(field.name);
        type.inner.push(inner);
        type.defaults.push(field.default);
        members.set(field.name, inner.logical);
      }
    }
    return type;
  }
}

const shown = (value: Value | undefined): string => shortened(stringifyJson(value ?? null));

/** Each import comes after those that it refers to. */
export function parseAvro({ text, imports = {} }: SchemaText): AvroType {
  const parser = new SchemaParser();
  const parse = (written: string): AvroType => {
    try {
      return parser.parse(parseJson(written), '');
    } catch (error) {
      throw error instanceof Rejection ? new Error(`${error.message.split('. ')[0]}.`) : error;
    }
  };
  Object.values(imports).forEach(parse);
  return parse(text);
}

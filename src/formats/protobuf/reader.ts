import { integer } from '../../values/integer.ts';
import { quoteJson } from '../../values/json-text.ts';
import type { Rejection } from '../../values/reject.ts';
import type { Integer } from '../../values/value.ts';
import { maxNesting, nestingFault } from '../json/scan.ts';
import { Cursor } from '../schemas/cursor.ts';
import { checkJsonLength, JsonItems } from '../schemas/json-items.ts';
import { type MessageType, type ProtoField, wire } from './types.ts';
import { wellKnownTypes } from './well-known.ts';

/** What has been read of one field: JSON, a list's, a map's by key, or a message that a later occurrence is merged into. */
type Progress = string | JsonItems | Map<string, string> | Progress[] | undefined;

const maxTag = 2 ** 32 - 1;

/** Reads Protobuf's binary encoding. protobufjs is not used for it, since it skips a field of the wrong wire type. */
export class ProtobufReader extends Cursor {
  /** The length of the JSON that the message's maps hold. */
  private mapsLength = 0;

  constructor() {
    super('Protobuf');
  }

  /** A field's number times eight, plus its wire type. */
  tag(): number {
    const tag = this.varint();
    if (tag < 8 || tag > maxTag) throw this.fault(`${tag} is not the tag of a field`);
    return tag as number;
  }

  /** A list of numbers may be packed, whatever the schema says. */
  static fits({ wireType, holds, kind }: ProtoField, found: number): boolean {
    return found === wireType || (found === wire.sized && holds === 'list' && kind !== 'message');
  }

  wrongWireType({ name, wireType }: ProtoField, found: number): Rejection {
    return this.fault(`${name} has wire type ${found}, and its schema says ${wireType}`);
  }

  skip(tag: number, depth: number): void {
    const wireType = tag & 7;
    if (wireType === wire.fixed64) this.take(8);
    else if (wireType === wire.sized) this.take(this.varint());
    else if (wireType === wire.varint) this.varint();
    else if (wireType === wire.fixed32) this.take(4);
    else if (wireType === wire.groupStart) this.skipGroup(tag, depth);
    else throw this.fault(`field ${tag >>> 3} has wire type ${wireType}, which starts no value`);
  }

  /** Returns where the group's fields end. */
  private skipGroup(startTag: number, depth: number): number {
    if (depth >= maxNesting) throw nestingFault();
    for (;;) {
      const end = this.at;
      const tag = this.tag();
      if (tag === startTag + 1) return end;
      this.skip(tag, depth + 1);
    }
  }

  /** Any scalar but a text, bytes or a boolean. */
  number(kind: string): Integer {
    if (kind === 'double') return this.double();
    if (kind === 'float') return this.float();
    if (kind === 'sint64') return this.zigzag();
    if (kind === 'fixed32') return this.view.getUint32(this.take(4), true);
    if (kind === 'sfixed32') return this.view.getInt32(this.take(4), true);
    if (kind === 'fixed64') return integer(this.view.getBigUint64(this.take(8), true));
    if (kind === 'sfixed64') return integer(this.view.getBigInt64(this.take(8), true));
    const value = this.varint();
    if (kind === 'sint32') {
      const low = typeof value === 'number' ? value : Number(BigInt.asUintN(32, value));
      return (low >>> 1) ^ -(low & 1);
    }
    if (value < 2 ** 31 || kind === 'uint64') return value;
    if (kind === 'int64') return typeof value === 'number' ? value : integer(BigInt.asIntN(64, value));
    return Number(kind === 'uint32' ? BigInt.asUintN(32, BigInt(value)) : BigInt.asIntN(32, BigInt(value)));
  }

  /** One value of a field, from after its tag. */
  fieldJson(field: ProtoField): string {
    this.mapsLength = 0;
    return this.valueJson(field, 0);
  }

  private valueJson(field: ProtoField, depth: number): string {
    const { kind, message, symbols } = field;
    if (message) return jsonOf(message, this.nested(field, [], depth));
    if (kind === 'string') return quoteJson(this.text(this.varint()));
    if (kind === 'bytes') return this.base64(this.varint());
    if (kind === 'bool') return `${this.varint() !== 0}`;
    const number = this.number(kind);
    const symbol = symbols?.get(number as number);
    return symbol === undefined ? `${number}` : quoteJson(symbol);
  }

  /** The message that lies between `at` and `end`. */
  json(type: MessageType): string {
    this.mapsLength = 0;
    return jsonOf(type, this.fields(type, [], 0));
  }

  private nested({ message, wireType, number }: ProtoField, read: Progress[], depth: number): Progress[] {
    if (depth >= maxNesting) throw nestingFault();
    const isGroup = wireType === wire.groupStart;
    const start = isGroup ? this.at : this.take(this.varint());
    const stop = isGroup ? this.skipGroup(number * 8 + wireType, depth) : this.at;
    const { at: after, end } = this;
    this.open(this.bytes, start, stop);
    this.fields(message as MessageType, read, depth + 1);
    this.open(this.bytes, after, end);
    return read;
  }

  private fields(type: MessageType, read: Progress[], depth: number): Progress[] {
    while (this.at < this.end) {
      const tag = this.tag();
      const field = type.byNumber.get(tag >>> 3);
      if (!field) this.skip(tag, depth);
      else if (!ProtobufReader.fits(field, tag & 7)) throw this.wrongWireType(field, tag & 7);
      else {
        for (const rival of field.rivals) read[rival] = undefined;
        read[field.index] = this.merged(field, (tag & 7) !== field.wireType, read[field.index], depth);
      }
    }
    return read;
  }

  private merged(field: ProtoField, isPacked: boolean, before: Progress, depth: number): Progress {
    const { holds, message } = field;
    if (holds === 'one')
      return message ? this.nested(field, (before ?? []) as Progress[], depth) : this.valueJson(field, depth);
    if (holds === 'map') {
      const entry = this.nested(field, [], depth);
      if (message?.fields[1].message) entry[1] ??= [];
      const [key, value] = fieldsJson(message as MessageType, entry);
      this.mapsLength += key.length + value.length;
      checkJsonLength(this.mapsLength);
      return ((before ?? new Map()) as Map<string, string>).set(key[0] === '"' ? key : `"${key}"`, value);
    }
    const items = (before ?? new JsonItems()) as JsonItems;
    const add = (): void => items.add(this.valueJson(field, depth));
    const { end } = this;
    if (!isPacked) add();
    else {
      this.open(this.bytes, this.take(this.varint()), this.at);
      while (this.at < this.end) add();
      this.end = end;
    }
    return items;
  }
}

function fieldsJson({ fields }: MessageType, read: Progress[]): string[] {
  return fields.map(({ index, message, absent }) => {
    const value = read[index];
    if (value === undefined) return absent;
    if (typeof value === 'string') return value;
    if (value instanceof JsonItems) return value.array();
    if (Array.isArray(value)) return jsonOf(message as MessageType, value);
    const members = new JsonItems();
    for (const [key, json] of value) members.add(`${key}:${json}`);
    return members.object();
  });
}

function jsonOf(type: MessageType, read: Progress[]): string {
  const values = fieldsJson(type, read);
  const known = wellKnownTypes.get(type.name);
  if (known) return known.json(values);
  const members = new JsonItems();
  for (const { name, index } of type.fields) members.add(`${quoteJson(name)}:${values[index]}`);
  return members.object();
}

import { ByteWriter } from '../schemas/byte-writer.ts';
import {
  asBoolean,
  asBytes,
  asDouble,
  asInteger,
  asList,
  asObject,
  type Datum,
  datumText,
  isMissingText,
  membersNamed,
  misfit,
  pathWithin,
} from '../schemas/datum.ts';
import { type MessageType, type ProtoField, wire } from './types.ts';
import { anyValue, wellKnownTypes } from './well-known.ts';

export class ProtobufWriter {
  private readonly out = new ByteWriter();
  private readonly members = new Map<MessageType, ReturnType<typeof membersNamed>>();

  encode(type: MessageType, datum: Datum): Buffer {
    this.out.length = 0;
    this.message(type, datum, '');
    return this.out.take();
  }

  private message(type: MessageType, datum: Datum, path: string): void {
    const known = wellKnownTypes.get(type.name);
    const named = known?.fields ?? this.members.get(type) ?? membersNamed(type.fields.map(({ name }) => name));
    this.members.set(type, named);
    const values = named(datum, path);
    for (const field of type.fields) {
      const given = values[field.index];
      const value =
        !known && field.wireType !== wire.sized && !field.symbols && isMissingText(given ?? null) ? null : given;
      const place = known ? path : pathWithin(path, field.name);
      if (value === undefined || (value === null && (field.holds !== 'one' || field.message?.name !== anyValue))) {
        if (field.required) throw misfit(null, place, 'allowed in a required field');
      } else if (field.rivals.some((rival) => (values[rival] ?? null) !== null)) {
        throw misfit(value, place, 'allowed beside another member of its oneof');
      } else if (field.holds === 'one') this.tagged(field, value, place);
      else if (field.holds === 'list') this.list(field, asList(value, place), place);
      else {
        for (const [key, item] of asObject(value, place)) {
          const [keyField, valueField] = (field.message as MessageType).fields;
          this.sized(field, () => {
            this.tagged(keyField, key, place);
            this.tagged(valueField, item, `${place}[${key}]`);
          });
        }
      }
    }
  }

  private list(field: ProtoField, items: Datum[], path: string): void {
    if (field.kind === 'message' || field.wireType === wire.sized) {
      for (const [at, item] of items.entries()) this.tagged(field, item, `${path}[${at}]`);
    } else if (items.length > 0) {
      this.sized(field, () => {
        for (const [at, item] of items.entries()) this.scalar(field, item, `${path}[${at}]`);
      });
    }
  }

  private sized({ number }: ProtoField, write: () => void): void {
    const { out } = this;
    const start = out.length;
    write();
    const body = out.take(start);
    out.varint(number * 8 + wire.sized);
    out.varint(body.length);
    out.bytes(body);
  }

  private tagged(field: ProtoField, datum: Datum, path: string): void {
    const { number, wireType, message } = field;
    const write = (): void => (message ? this.message(message, datum, path) : this.scalar(field, datum, path));
    if (wireType === wire.sized) this.sized(field, write);
    else {
      this.out.varint(number * 8 + wireType);
      write();
      if (wireType === wire.groupStart) this.out.varint(number * 8 + wire.groupEnd);
    }
  }

  private scalar({ kind, symbols }: ProtoField, datum: Datum, path: string): void {
    const { out } = this;
    if (datum === null) throw misfit(datum, path, 'allowed in a list or a map');
    if (kind === 'string') out.bytes(Buffer.from(datumText(datum)));
    else if (kind === 'bytes') out.bytes(asBytes(datum, path));
    else if (kind === 'bool') out.byte(Number(asBoolean(datum, path)));
    else if (kind === 'double') out.double(asDouble(datum, path, 64));
    else if (kind === 'float') out.float(asDouble(datum, path, 32));
    else if (symbols) {
      const number = [...symbols].find(([, symbol]) => symbol === datum)?.[0];
      if (number === undefined && !/^-?\d+$/.test(datumText(datum))) {
        throw misfit(datum, path, `one of ${[...symbols.values()].slice(0, 20).join(', ')}`);
      }
      out.varint(number ?? asInteger(datum, path, 32));
    } else {
      const bits = kind.endsWith('32') ? 32 : 64;
      const value = asInteger(datum, path, bits, !/^(uint|fixed)/.test(kind));
      if (kind.includes('fixed')) out.fixed(value, bits === 32 ? 4 : 8);
      else if (kind.startsWith('sint')) out.zigzag(value);
      else out.varint(value);
    }
  }
}

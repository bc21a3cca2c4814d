import { powerOfTen } from '../../values/decimal.ts';
import { Rejection } from '../../values/reject.ts';
import { dayMs } from '../../values/timestamp.ts';
import type { Integer, Value } from '../../values/value.ts';
import { ByteWriter } from '../schemas/byte-writer.ts';
import {
  asBoolean,
  asBytes,
  asDouble,
  asInteger,
  asList,
  asObject,
  asTime,
  asUnscaled,
  type Datum,
  datumJson,
  datumOf,
  datumText,
  Instant,
  isMissingText,
  magnitude,
  membersNamed,
  misfit,
  pathWithin,
  twosComplement,
} from '../schemas/datum.ts';
import { isCountOfTime } from '../schemas/logical.ts';
import type { AvroType } from './types.ts';

/** Whether a union's branch holds this kind of datum without converting it. Such branches are tried first. */
function isNatural({ kind, logical }: AvroType, datum: Datum): boolean {
  if (datum instanceof Instant) return isCountOfTime(logical);
  if (datum instanceof Map) return kind === 'record' || kind === 'map';
  if (Array.isArray(datum)) return kind === 'array';
  if (typeof datum === 'string') return kind === 'string' || kind === 'enum';
  if (typeof datum === 'boolean') return kind === 'boolean';
  return logical.kind === 'decimal' || (!isCountOfTime(logical) && ['int', 'long', 'double'].includes(kind));
}

/** A number is the count itself, and a time or its text is turned into one. */
function countOf({ kind, logical }: AvroType, datum: Datum, path: string): Integer {
  const isTime = datum instanceof Instant || (typeof datum === 'string' && !/^-?\d+$/.test(datum));
  let count = datum;
  if (isTime && 'digits' in logical) {
    count = asTime(datum, path, logical.digits, logical.kind === 'time' ? '1970-01-01T' : '');
  } else if (isTime && logical.kind === 'date') {
    count = Number(asTime(datum, path, 3)) / dayMs;
    if (!Number.isInteger(count)) throw misfit(datum, path, 'a date without a time of day');
  }
  return asInteger(count, path, kind === 'int' ? 32 : 64);
}

function bytesOf({ kind, logical, size, isUuid }: AvroType, datum: Datum, path: string): Buffer {
  let bytes: Buffer;
  if (logical.kind === 'decimal') {
    const { precision = 76, scale } = logical;
    const unscaled = asUnscaled(datum, path, scale, `a decimal(${precision},${scale})`);
    if (magnitude(unscaled) >= powerOfTen(precision)) throw misfit(datum, path, `a decimal(${precision},${scale})`);
    bytes = twosComplement(unscaled, size || 1);
  } else bytes = isUuid ? Buffer.from(datumText(datum).replaceAll('-', ''), 'hex') : asBytes(datum, path);
  if (kind === 'fixed' && bytes.length !== size) throw misfit(datum, path, isUuid ? 'a UUID' : `${size} bytes`);
  return bytes;
}

export class AvroWriter {
  private readonly out = new ByteWriter();
  private readonly members = new Map<AvroType, ReturnType<typeof membersNamed>>();

  encode(type: AvroType, datum: Datum): Buffer {
    this.out.length = 0;
    this.write(type, datum, '');
    return this.out.take();
  }

  private write(type: AvroType, datum: Datum, path: string): void {
    const { out } = this;
    const { kind, inner } = type;
    if (kind === 'union') this.union(type, datum, path);
    else if ((kind === 'null') !== (datum === null)) throw misfit(datum, path, `of the type ${kind}`);
    else if (kind === 'boolean') out.byte(Number(asBoolean(datum, path)));
    else if (kind === 'int' || kind === 'long') out.zigzag(countOf(type, datum, path));
    else if (kind === 'float') out.float(asDouble(datum, path, 32));
    else if (kind === 'double') out.double(asDouble(datum, path, 64));
    else if (kind === 'string') this.sized(Buffer.from((type.logical.kind === 'json' ? datumJson : datumText)(datum)));
    else if (kind === 'bytes') this.sized(bytesOf(type, datum, path));
    else if (kind === 'fixed') out.bytes(bytesOf(type, datum, path));
    else if (kind === 'record') this.record(type, datum, path);
    else if (kind === 'enum') {
      const index = type.names.indexOf(datumText(datum));
      if (index < 0) throw misfit(datum, path, `one of ${type.names.slice(0, 20).join(', ')}`);
      out.zigzag(index);
    } else if (kind !== 'null') {
      const items = [...(kind === 'map' ? asObject(datum, path) : asList(datum, path).entries())];
      if (items.length > 0) out.zigzag(items.length);
      for (const [name, item] of items) {
        if (typeof name === 'string') this.sized(Buffer.from(name));
        this.write(inner[0], item, `${path}[${name}]`);
      }
      out.byte(0);
    }
  }

  private sized(bytes: Buffer): void {
    this.out.zigzag(bytes.length);
    this.out.bytes(bytes);
  }

  private record(type: AvroType, datum: Datum, path: string): void {
    const { names, inner, defaults } = type;
    const named = this.members.get(type) ?? membersNamed(names);
    this.members.set(type, named);
    named(datum, path).forEach((value, at) => {
      if (value === undefined && defaults[at] !== undefined) this.fallback(inner[at], defaults[at], names[at]);
      else this.write(inner[at], value ?? null, pathWithin(path, names[at]));
    });
  }

  /** A schema gives the default of bytes as Latin-1, and that of a union for its first branch. */
  private fallback(type: AvroType, value: Value, name: string): void {
    const first = type.kind === 'union' ? type.inner[0] : type;
    if (typeof value === 'string' && (first.kind === 'bytes' || first.kind === 'fixed')) {
      if (first !== type) this.out.zigzag(0);
      if (first.kind === 'bytes') this.out.zigzag(value.length);
      this.out.bytes(Buffer.from(value, 'latin1'));
    } else this.write(type, datumOf(value, { kind: 'json' }), `The default of ${name}`);
  }

  private union({ inner }: AvroType, datum: Datum, path: string): void {
    const { out } = this;
    const start = out.length;
    const choices = inner.filter(({ kind }) => (kind === 'null') === (datum === null));
    if (choices.length > 1) choices.sort((one, other) => +isNatural(other, datum) - +isNatural(one, datum));
    let refusal: Rejection | undefined;
    for (const branch of choices) {
      try {
        out.zigzag(inner.indexOf(branch));
        this.write(branch, datum, path);
        return;
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
        refusal ??= error;
        out.length = start;
      }
    }
    const empty = inner.findIndex(({ kind }) => kind === 'null');
    if (empty >= 0 && isMissingText(datum)) out.zigzag(empty);
    else throw refusal ?? misfit(datum, path, `of the type ${inner.map(({ kind }) => kind).join(' or ')}`);
  }
}

import { quoteJson } from '../../values/json-text.ts';
import { Rejection } from '../../values/reject.ts';
import type { Integer } from '../../values/value.ts';
import { maxNesting, nestingFault } from '../json/scan.ts';
import { Cursor } from '../schemas/cursor.ts';
import { JsonItems } from '../schemas/json-items.ts';
import { logicalJson, plain } from '../schemas/logical.ts';
import type { AvroType } from './types.ts';

/** Other values are bounded by the message's bytes, but nulls and empty records take none. */
export const maxEmptyValues = 100_000;

/** Reads Avro's binary encoding. Nothing is allocated for a length or a count before its bytes have been seen. */
export class AvroReader extends Cursor {
  private emptyValues = 0;

  constructor() {
    super('Avro');
  }

  override open(bytes: Buffer, start: number, end: number): void {
    super.open(bytes, start, end);
    this.emptyValues = 0;
  }

  close(): void {
    if (this.at < this.end) throw this.fault(`${this.end - this.at} bytes follow the value`);
  }

  branch(union: AvroType): AvroType {
    const index = this.zigzag();
    if (index < 0 || index >= union.inner.length) throw this.fault(`a union has no branch ${index}`);
    return union.inner[index as number];
  }

  number({ kind }: AvroType): Integer {
    const value = this.zigzag();
    if (kind === 'int' && (value < -(2 ** 31) || value >= 2 ** 31))
      throw this.fault(`${value} is too large for an int`);
    return value;
  }

  skip(type: AvroType, depth: number): void {
    const value = type.kind === 'union' ? this.branch(type) : type;
    const { kind } = value;
    if (kind === 'double') this.take(8);
    else if (kind === 'string' || kind === 'bytes') this.take(this.zigzag());
    else if (kind === 'long' || kind === 'int' || kind === 'enum') this.varint();
    else if (kind === 'float') this.take(4);
    else if (kind === 'boolean') this.take(1);
    else if (kind !== 'null') this.skipCompound(value, depth);
  }

  private skipCompound(type: AvroType, depth: number): void {
    if (depth >= maxNesting) throw nestingFault();
    const start = this.at;
    if (type.kind === 'fixed') this.take(type.size);
    else if (type.kind === 'record') for (const field of type.inner) this.skip(field, depth + 1);
    else {
      this.eachItem(() => {
        if (type.kind === 'map') this.take(this.zigzag());
        this.skip(type.inner[0], depth + 1);
      });
    }
    this.countIfEmpty(start);
  }

  private eachItem(read: () => void): void {
    for (let count = Number(this.zigzag()); count !== 0; count = Number(this.zigzag())) {
      // A negative count is followed by the block's size in bytes.
      if (count < 0) this.varint();
      for (let left = Math.abs(count); left > 0; left--) {
        const start = this.at;
        read();
        this.countIfEmpty(start);
      }
    }
  }

  private countIfEmpty(start: number): void {
    if (this.at > start || ++this.emptyValues <= maxEmptyValues) return;
    throw new Rejection(
      'too_large',
      `The record claims over ${maxEmptyValues} values that take no bytes. Check what writes it.`,
    );
  }

  /** Bytes become base64, and a union is its value. Logical types are left as they are stored. */
  json(type: AvroType, depth: number): string {
    switch (type.kind) {
      case 'null':
        return 'null';
      case 'boolean': {
        const byte = this.bytes[this.take(1)];
        if (byte > 1) throw this.fault(`${byte} is not a boolean`);
        return `${byte === 1}`;
      }
      case 'int':
      case 'long':
        return `${this.number(type)}`;
      case 'float':
        return `${this.float()}`;
      case 'double':
        return `${this.double()}`;
      case 'string':
        return quoteJson(this.text(this.zigzag()));
      case 'bytes':
        return this.base64(this.zigzag());
      case 'fixed':
        if (!type.isUuid) return this.base64(type.size);
        return `"${this.bytes.toString('hex', this.take(16), this.at).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')}"`;
      case 'enum':
        return quoteJson(this.symbol(type));
      case 'union':
        return this.unionJson(type, depth);
      default:
        return this.containerJson(type, depth);
    }
  }

  symbol({ names }: AvroType): string {
    const index = this.zigzag();
    if (index < 0 || index >= names.length) throw this.fault(`an enum has no symbol ${index}`);
    return names[index as number];
  }

  /** JSON does not show which of several branches a value took, so a branch's logical type is applied at once. */
  private unionJson(union: AvroType, depth: number): string {
    const branch = this.branch(union);
    const json = this.json(branch, depth);
    if (branch.logical === union.logical || branch.logical === plain) return json;
    const bytes = Buffer.from(json);
    return logicalJson(branch.logical, bytes, 0, bytes.length);
  }

  private containerJson({ kind, names, inner }: AvroType, depth: number): string {
    if (depth >= maxNesting) throw nestingFault();
    const items = new JsonItems();
    const add = (name: string | undefined, type: AvroType): void => {
      const lead = name === undefined ? '' : `${quoteJson(name)}:`;
      items.add(lead + this.json(type, depth + 1));
    };
    const start = this.at;
    if (kind === 'record') for (let at = 0; at < names.length; at++) add(names[at], inner[at]);
    else this.eachItem(() => add(kind === 'map' ? this.text(this.zigzag()) : undefined, inner[0]));
    this.countIfEmpty(start);
    return kind === 'array' ? items.array() : items.object();
  }
}

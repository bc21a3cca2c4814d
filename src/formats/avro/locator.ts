import type { Value } from '../../values/value.ts';
import type { ValueReader } from '../fields/value-reader.ts';
import { absent } from '../json/locator.ts';
import type { Wanted } from '../json/wanted.ts';
import { extent, skipQuickly } from '../schemas/cursor.ts';
import { type BinaryLocator, placesOfNames } from '../schemas/schema.ts';
import { AvroReader } from './reader.ts';
import type { AvroKind, AvroType } from './types.ts';

/** What to do at one value of the schema. */
interface Step {
  type: AvroType;
  /** Where in `spans` its start is noted, or -1 if it is not wanted. */
  span: number;
  /** For a record in which something is wanted: a step for each field. */
  fields: Step[] | undefined;
  isUnion: boolean;
  /** The extent of the value, or of a union's first branch. */
  first: number;
  /** The extent of a union's second branch. */
  second: number;
}

const extents: Partial<Record<AvroKind, number>> = {
  null: 0,
  boolean: 1,
  float: 4,
  double: 8,
  int: extent.varint,
  long: extent.varint,
  enum: extent.varint,
  string: extent.zigzagSized,
  bytes: extent.zigzagSized,
};

function stepOf(type: AvroType, span: number, fields?: Step[]): Step {
  const isUnion = type.kind === 'union';
  const [first, second] = [0, 1].map((at) => extents[(isUnion ? type.inner[at] : type)?.kind] ?? extent.unknown);
  return { type, span, fields, isUnion, first, second };
}

/** Undefined if a path leads into an array, a map or a union of several types. `types` gets each wanted type by its span. */
function planStep(type: AvroType, place: Wanted | undefined, types: AvroType[]): Step | undefined {
  if (place) types[place.span] = type;
  const { kind, names, inner } = type.optional ?? type;
  if (!place?.inner.length || kind !== 'record') {
    const hasInside = kind === 'array' || kind === 'map' || kind === 'union';
    return place?.inner.length && hasInside ? undefined : stepOf(type, place?.span ?? -1);
  }
  const fields = placesOfNames(place, names)?.map((wanted, at) => planStep(inner[at], wanted, types));
  return fields?.every((field) => field !== undefined) ? stepOf(type, place.span, fields) : undefined;
}

export function avroLocator(type: AvroType, root: Wanted, spans: Int32Array): BinaryLocator | undefined {
  const types: AvroType[] = [];
  const step = planStep(type, root, types);
  return step && new AvroLocator(step, types, spans);
}

/** Passes over a record once, and builds only the values that fields ask for. */
class AvroLocator implements BinaryLocator {
  private readonly reader = new AvroReader();

  constructor(
    private readonly root: Step,
    private readonly types: AvroType[],
    private readonly spans: Int32Array,
  ) {}

  locate(bytes: Buffer, start: number, end: number): boolean {
    const { reader, spans } = this;
    for (let span = 2; span < spans.length; span += 2) spans[span] = absent;
    reader.open(bytes, start, end);
    spans[0] = start;
    reader.at = this.pass(this.root, start, 0);
    reader.close();
    return true;
  }

  /** Passes the value at `start`, and returns where it ends. */
  private pass({ type, fields, isUnion }: Step, start: number, depth: number): number {
    const { reader, spans } = this;
    const { bytes, end } = reader;
    reader.at = start;
    if (!fields) reader.skip(type, depth);
    if (!fields || (isUnion && reader.branch(type).kind === 'null')) return reader.at;
    let { at } = reader;
    for (let index = 0; index < fields.length; index++) {
      const field = fields[index];
      if (field.span >= 0) spans[field.span] = at;
      let size = field.first;
      // The branches 0 and 1 are the bytes 0 and 2.
      if (field.isUnion && bytes[at] !== 0) size = bytes[at] === 2 ? field.second : extent.unknown;
      const next = skipQuickly(bytes, field.isUnion ? at + 1 : at, size);
      at = next >= 0 && next <= end && !field.fields ? next : this.pass(field, at, depth + 1);
    }
    return at;
  }

  valueAt(span: number, values: ValueReader): Value {
    const { reader } = this;
    const declared = this.types[span];
    const start = this.spans[span];
    reader.open(reader.bytes, start, reader.end);
    const type = declared.kind === 'union' ? reader.branch(declared) : declared;
    const { kind, logical } = type;
    if (logical.kind === 'plain') {
      if (kind === 'string') return values.fromUtf8(reader.bytes, reader.view, reader.take(reader.zigzag()), reader.at);
      if (kind === 'double') return values.fromNumber(reader.double());
      if (kind === 'long' || kind === 'int') return values.fromNumber(reader.number(type));
      if (kind === 'float') return values.fromNumber(reader.float());
      if (kind === 'null' && span > 0) return null;
      if (kind === 'enum' && span > 0) return values.fromText(reader.symbol(type));
    } else if (logical.kind === 'timestamp' && kind === 'long' && logical.digits <= 6) {
      const count = reader.zigzag();
      const ms = logical.digits === 3 ? Number(count) : Math.floor(Number(count) / 1000);
      if (typeof count === 'number' && values.takesInstant(ms)) return ms;
    }
    reader.at = start;
    return values.fromJsonText(reader.json(declared, 0), declared.logical);
  }
}

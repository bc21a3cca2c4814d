import type { Value } from '../../values/value.ts';
import type { ValueReader } from '../fields/value-reader.ts';
import { absent } from '../json/locator.ts';
import type { Wanted } from '../json/wanted.ts';
import { type BinaryLocator, placesOfNames } from '../schemas/schema.ts';
import { AvroReader } from './reader.ts';
import type { AvroType } from './types.ts';

/** What to do at one value of the schema. */
interface Step {
  type: AvroType;
  /** Where in `spans` its start is noted, or -1 if it is not wanted. */
  span: number;
  /** For a record in which something is wanted: a step for each field. */
  fields: Step[] | undefined;
}

/** Undefined if a path leads into an array, a map or a union of several types. `types` gets each wanted type by its span. */
function planStep(type: AvroType, place: Wanted | undefined, types: AvroType[]): Step | undefined {
  if (place) types[place.span] = type;
  const { kind, names, inner } = type.optional ?? type;
  if (!place?.inner.length || kind !== 'record') {
    const hasInside = kind === 'array' || kind === 'map' || kind === 'union';
    return place?.inner.length && hasInside ? undefined : { type, span: place?.span ?? -1, fields: undefined };
  }
  const fields = placesOfNames(place, names)?.map((wanted, at) => planStep(inner[at], wanted, types));
  return fields?.every((field) => field !== undefined) ? { type, span: place.span, fields } : undefined;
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
    for (let span = 0; span < spans.length; span += 2) spans[span] = absent;
    reader.open(bytes, start, end);
    this.pass(this.root, 0);
    reader.close();
    return true;
  }

  private pass({ type, span, fields }: Step, depth: number): void {
    const { reader } = this;
    this.spans[span] = reader.at;
    if (!fields) reader.skip(type, depth);
    else if (type.kind !== 'union' || reader.branch(type).kind !== 'null') {
      for (let at = 0; at < fields.length; at++) {
        const field = fields[at];
        if (field.span < 0) reader.skip(field.type, depth + 1);
        else this.pass(field, depth + 1);
      }
    }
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
    } else if (logical.kind === 'timestamp' && kind === 'long' && logical.digits <= 6) {
      const count = reader.zigzag();
      const ms = logical.digits === 3 ? Number(count) : Math.floor(Number(count) / 1000);
      if (typeof count === 'number' && values.takesInstant(ms)) return ms;
    }
    reader.at = start;
    return values.fromJsonText(reader.json(declared, 0), declared.logical);
  }
}

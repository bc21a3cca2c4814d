import type { Value } from '../../values/value.ts';
import type { ValueReader } from '../fields/value-reader.ts';
import { absent } from '../json/locator.ts';
import type { Wanted } from '../json/wanted.ts';
import { extent, skipQuickly } from '../schemas/cursor.ts';
import { plain } from '../schemas/logical.ts';
import { type BinaryLocator, placesOfNames } from '../schemas/schema.ts';
import { ProtobufReader } from './reader.ts';
import { type MessageType, type ProtoField, wire } from './types.ts';
import { wellKnownTypes } from './well-known.ts';

/** What to do at the fields of one message type. */
interface Plan {
  /** By field number. */
  steps: (Step | undefined)[];
  /** The spans of its wanted fields. */
  spans: number[];
  /** By tag, for the first fields: the extent of a value that is not wanted. */
  extents: Int8Array;
}

interface Step {
  field: ProtoField;
  /** Where in `spans` its start is noted, or -1 if it is not wanted. */
  span: number;
  /** For a message in which something is wanted. */
  inner: Plan | undefined;
}

/** In place of a span's end: the message does not have the field, which so has its default. */
const unset = -1;

const quickTags = 2048;
const extentsByWireType = [extent.varint, 8, extent.sized, extent.unknown, extent.unknown, 4];

/** Undefined if a list, a map, a group or a member of a `oneof` is wanted. `fields` gets each wanted field by its span. */
function planMessage(type: MessageType, place: Wanted, fields: ProtoField[]): Plan | undefined {
  const names = type.fields.map(({ name }) => name);
  const places = wellKnownTypes.has(type.name) ? undefined : placesOfNames(place, names);
  if (!places) return undefined;
  const plan: Plan = { steps: [], spans: [], extents: new Int8Array(quickTags).fill(extent.unknown) };
  for (const field of type.fields) {
    const wanted = places[field.index];
    const step: Step = { field, span: wanted?.span ?? -1, inner: undefined };
    plan.steps[field.number] = step;
    if (!wanted) {
      const tag = field.number * 8 + field.wireType;
      if (tag < quickTags) plan.extents[tag] = extentsByWireType[field.wireType];
      continue;
    }
    if (field.holds !== 'one' || field.rivals.length > 0 || field.wireType === wire.groupStart) return undefined;
    fields[wanted.span] = field;
    plan.spans.push(wanted.span);
    if (!field.message || wanted.inner.length === 0) continue;
    step.inner = planMessage(field.message, wanted, fields);
    if (!step.inner) return undefined;
  }
  return plan;
}

export function protobufLocator(type: MessageType, root: Wanted, spans: Int32Array): BinaryLocator | undefined {
  const fields: ProtoField[] = [];
  const plan = planMessage(type, root, fields);
  return plan && new ProtobufLocator(type, plan, fields, spans);
}

/** Passes over a message once, and builds only the values that fields ask for. */
class ProtobufLocator implements BinaryLocator {
  private readonly reader = new ProtobufReader();

  constructor(
    private readonly type: MessageType,
    private readonly plan: Plan,
    private readonly fields: ProtoField[],
    private readonly spans: Int32Array,
  ) {}

  locate(bytes: Buffer, start: number, end: number): boolean {
    const { spans } = this;
    for (let span = 2; span < spans.length; span += 2) spans[span] = absent;
    spans[0] = start;
    spans[1] = end;
    this.reader.open(bytes, start, end);
    return this.pass(this.plan, 0);
  }

  /** False if a wanted message occurs twice, since the two must then be merged. */
  private pass(plan: Plan, depth: number): boolean {
    const { reader, spans } = this;
    const { steps } = plan;
    const { end } = reader;
    for (let at = 0; at < plan.spans.length; at++) {
      spans[plan.spans[at]] = 0;
      spans[plan.spans[at] + 1] = unset;
    }
    while (this.skipUnwanted(plan) < end) {
      const tag = reader.tag();
      const start = reader.at;
      const step = steps[tag >>> 3];
      if (step && !ProtobufReader.fits(step.field, tag & 7)) throw reader.wrongWireType(step.field, tag & 7);
      if (!step || step.span < 0) {
        reader.skip(tag, depth);
        continue;
      }
      if (step.field.message && spans[step.span + 1] !== unset) return false;
      if (step.inner) {
        reader.open(reader.bytes, reader.take(reader.varint()), reader.at);
        if (!this.pass(step.inner, depth + 1)) return false;
        reader.end = end;
      } else reader.skip(tag, depth);
      spans[step.span] = start;
      spans[step.span + 1] = reader.at;
    }
    return true;
  }

  /** Passes the short values that no field reads, and returns where it stopped. */
  private skipUnwanted({ extents }: Plan): number {
    const { reader } = this;
    const { bytes, end } = reader;
    let { at } = reader;
    while (at + 1 < end) {
      const isShort = bytes[at] < 0x80;
      // A third byte of the tag would put it past `quickTags`.
      const tag = isShort ? bytes[at] : (bytes[at] & 0x7f) | (bytes[at + 1] << 7);
      const next = tag < quickTags ? skipQuickly(bytes, isShort ? at + 1 : at + 2, extents[tag]) : -1;
      if (next < 0 || next > end) break;
      at = next;
    }
    reader.at = at;
    return at;
  }

  valueAt(span: number, values: ValueReader): Value {
    const { reader, spans } = this;
    reader.open(reader.bytes, spans[span], spans[span + 1]);
    if (span === 0) return values.fromJsonText(reader.json(this.type), plain);
    const field = this.fields[span];
    const { kind } = field;
    if (reader.end === unset) {
      if (field.absent === 'null') return null;
      return field.absent === '0' ? values.fromNumber(0) : values.fromJsonText(field.absent, plain);
    }
    if (kind === 'string') return values.fromUtf8(reader.bytes, reader.view, reader.take(reader.varint()), reader.at);
    if (field.wireType !== wire.sized && kind !== 'bool' && kind !== 'enum')
      return values.fromNumber(reader.number(kind));
    return values.fromJsonText(reader.fieldJson(field), plain);
  }
}
